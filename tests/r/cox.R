# Cox regressions by survival. make.py runs this. Per-row figures are kept for every 7th of 280 rows.
suppressMessages(for (p in c("survival", "jsonlite")) library(p, character.only = TRUE))
invisible(Sys.setlocale("LC_COLLATE", "C"))
spec <- function(table, left, right, strata = NULL, weights = FALSE, offset = FALSE, ties = "efron")
  as.list(environment())
models <- list(
  lung = spec("survival/cancer", "time, status == 2", "age + sex + ph.ecog + wt.loss"),
  veteran = spec("survival/veteran", "time, status", "trt + karno + celltype + age", ties = "breslow"),
  rossi = spec("carData/Rossi", "week, arrest", "fin + age + race + prio", weights = TRUE),
  rossi_breslow = spec("carData/Rossi", "week, arrest", "fin + age + prio", "wexp", TRUE, TRUE, "breslow"),
  mgus = spec("survival/mgus2", "futime, death", "age + hgb + creat + mspike", "sex"),
  heart = spec("survival/heart", "start, stop, event", "age + year + surgery + transplant"),
  cgd = spec("survival/cgd", "tstart, tstop, status", "treat + age + inherit", "hos.cat", TRUE),
  eyes = spec("survival/retinopathy", "futime, status", "trt + risk", "id"),
  colon = spec("survival/colon", "time, status", "rx + nodes + age + obstruct", "etype", offset = TRUE),
  nwtco = spec("survival/nwtco", "edrel, rel", "histol + stage + age"),
  bladder = spec("survival/bladder", "stop, event", "rx + number + size", "enum", TRUE),
  channing = spec("KMsurv/channing", "ageentry, age, death", "gender")
)
report <- function(m) {
  data <- read.csv(paste0(m$table, ".csv"))
  formula <- as.formula(sprintf("Surv(%s) ~ %s", m$left, m$right))
  data <- data[complete.cases(data[all.vars(formula)]), ]
  if (m$table == "KMsurv/channing") data <- data[data$ageentry < data$age, ]
  i <- seq_len(nrow(data))
  data$w <- if (m$weights) 0.5 + i %% 4 else 1
  data$o <- if (m$offset) sin(i) / 2 else 0
  data$g <- i %/% 3
  more <- c(if (!is.null(m$strata)) sprintf("strata(%s)", m$strata), if (m$offset) "offset(o)")
  formula <- as.formula(paste(c(sprintf("Surv(%s) ~ %s", m$left, m$right), more), collapse = " + "))
  fit <- function(...) coxph(formula, data, weights = w, ties = m$ties, model = TRUE,
                             control = coxph.control(eps = 1e-11, toler.chol = 1e-13), ...)
  model <- fit(robust = FALSE)
  some <- function(v) { v <- unname(as.matrix(v)); v[seq(1, min(nrow(v), 280), 7), , drop = FALSE] }
  steps <- as.matrix(residuals(model, "dfbeta"))
  curve <- survfit(model, newdata = data[2, ], se.fit = FALSE)
  times <- unname(quantile(model$y[, ncol(model$y) - 1], c(0.2, 0.5, 0.8)))
  tests <- lapply(c(km = "km", rank = "rank", identity = "identity", log = "log"),
                  function(t) unname(cox.zph(model, t)$table))
  c(lapply(m, function(v) if (is.null(v)) NULL else unbox(v)), list(
    coef = unname(coef(model)), errors = unname(sqrt(diag(vcov(model)))),
    # This is robust = TRUE, which for start-stop rows would ask for an id.
    robust = unname(sqrt(diag(crossprod(steps)))),
    clustered = unname(sqrt(diag(crossprod(rowsum(steps, data$g))))),
    aic = unbox(AIC(model)), concordance = unbox(unname(model$concordance["concordance"])),
    residuals = some(residuals(model)), deviance_residuals = some(residuals(model, "deviance")),
    score_residuals = some(residuals(model, "score")), dfbeta = some(steps),
    schoenfeld = some(residuals(model, "schoenfeld", weighted = FALSE)), tests = tests,
    times = times, survival = summary(curve, times, extend = TRUE)$surv))
}
write_json(lapply(models, report), commandArgs(trailingOnly = TRUE)[1], digits = I(11), null = "null")
