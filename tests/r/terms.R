# Tests of terms, intervals, Box and Cox's power, and Firth's fit, on real tables.
suppressMessages(for (p in c("car", "MASS", "survival", "nnet", "sandwich", "splines", "brglm2", "jsonlite")) {
  library(p, character.only = TRUE)
})
invisible(Sys.setlocale("LC_COLLATE", "C"))
load <- function(name, text) {
  table <- read.csv(paste0(name, ".csv"), stringsAsFactors = TRUE, na.strings = "")
  table$w <- 1 + seq_len(nrow(table)) %% 3
  droplevels(table[complete.cases(table[all.vars(as.formula(text))]), ])
}
tight <- glm.control(1e-14, 100)
fits <- list(
  ols = function(f, d) lm(f, d),
  weighted = function(f, d) lm(f, d, weights = w),
  logit = function(f, d) glm(f, binomial, d, control = tight),
  probit = function(f, d) glm(f, binomial("probit"), d, control = tight),
  poisson = function(f, d) glm(f, poisson, d, control = tight),
  quasipoisson = function(f, d) glm(f, quasipoisson, d, weights = w, control = tight),
  gamma = function(f, d) glm(f, Gamma("log"), d, control = tight),
  negative_binomial = function(f, d) glm.nb(f, d, control = glm.control(1e-12, 100)),
  cox = function(f, d) coxph(f, d, control = coxph.control(1e-11), model = TRUE),
  classes = function(f, d) multinom(f, d, trace = FALSE, reltol = 1e-15, maxit = 2000)
)
case <- function(kind, name, text) {
  d <<- load(name, text)
  f <<- as.formula(text)
  fit <- fits[[kind]](f, d)
  tests <- function(table, column) {
    table <- table[!rownames(table) %in% c("Residuals", "NULL"), ]
    column <- intersect(c(column, "Chisq"), names(table))[1]
    list(term = I(rownames(table)), df = I(table$Df), statistic = I(table[[column]]), p_value = I(table[[ncol(table)]]))
  }
  is_linear <- kind %in% c("ols", "weighted")
  found <- list(kind = kind, table = name, formula = text)
  found$anova <- tests(suppressMessages(Anova(fit)), if (is_linear) "F value" else "LR Chisq")
  if (kind %in% c("cox", "classes") || anyNA(coef(fit))) return(found)
  new <- d[c(1, 9, 17), ]
  if (is_linear) {
    found$hc3 <- tests(suppressMessages(Anova(fit, vcov. = vcovHC(fit, "HC3"))), "F")
    found$confidence <- unname(predict(fit, new, interval = "confidence", level = 0.9)[, 2:3])
    weights <- if (kind == "weighted") new$w else 1
    found$prediction <- unname(predict(fit, new, interval = "prediction", weights = weights)[, 2:3])
    if (min(model.response(model.frame(fit))) > 0 && is.null(fit$offset)) {
      power <- powerTransform(fit)
      found$power <- unname(power$lambda)
      # car centres the residuals, which matters a little with weights or without an intercept.
      y <- model.response(model.frame(fit))
      weights <- if (kind == "weighted") d$w else rep(1, nrow(d))
      loss <- function(at) {
        scaled <- bcPower(if (attr(terms(fit), "intercept")) y / mean(y) else y, at, jacobian.adjusted = TRUE)
        nrow(d) * log(sum(weights * lm.wfit(model.matrix(fit), scaled, weights)$residuals^2))
      }
      best <- optimize(loss, power$lambda + c(-0.1, 0.1), tol = 1e-9)
      found$best_power <- best$minimum
      found$power_statistic <- loss(1) - best$objective
      profile <- function(at) loss(at) - best$objective - qchisq(0.95, 1)
      found$power_ends <- sapply(c(-3, 3), function(far) uniroot(profile, power$lambda + c(0, far), tol = 1e-10)$root)
    }
  } else {
    if (kind %in% c("logit", "poisson")) {
      found$hc0 <- tests(suppressMessages(Anova(fit, test.statistic = "Wald", vcov. = vcovHC(fit, "HC0"))), "Chisq")
    }
    link <- predict(fit, new, se.fit = TRUE)
    critical <- if (kind %in% c("gamma", "quasipoisson")) qt(0.95, fit$df.residual) else qnorm(0.95)
    found$confidence <- unname(family(fit)$linkinv(link$fit + outer(link$se.fit, c(-critical, critical))))
  }
  found
}
models <- list(
  c("ols", "carData/Prestige", "prestige ~ education + log(income) * type"),
  c("ols", "carData/Moore", "conformity ~ fcategory * partner.status"),
  c("ols", "datasets/warpbreaks", "breaks ~ wool * tension"),
  c("ols", "carData/Salaries", "salary ~ rank * discipline * sex + yrs.service"),
  c("ols", "datasets/cars", "dist ~ speed"),
  c("ols", "datasets/trees", "Volume ~ 0 + Girth + Height"),
  c("ols", "MASS/Boston", "medv ~ bs(lstat, df=5) + poly(rm, 2) + chas"),
  c("ols", "datasets/airquality", "Ozone ~ Wind * Temp + factor(Month)"),
  c("ols", "carData/Wool", "cycles ~ len + amp + load"),
  c("ols", "datasets/mtcars", "mpg ~ factor(cyl) * factor(gear) + wt"),
  c("ols", "MASS/quine", "Days ~ Eth + Age * Lrn"),
  c("ols", "MASS/anorexia", "Postwt ~ Prewt + Treat + offset(Prewt)"),
  c("weighted", "carData/Duncan", "prestige ~ income + education + type"),
  c("weighted", "palmerpenguins/penguins", "body_mass_g ~ species * sex + bill_length_mm"),
  c("weighted", "carData/Ornstein", "assets ~ sector + nation"),
  c("logit", "MASS/birthwt", "low ~ age + factor(race) * smoke + lwt"),
  c("logit", "carData/Cowles", "volunteer ~ sex + neuroticism * extraversion"),
  c("logit", "robustbase/vaso", "Y ~ log(Volume) + log(Rate)"),
  c("logit", "carData/TitanicSurvival", "survived ~ sex * passengerClass + age"),
  c("probit", "carData/Mroz", "lfp ~ k5 + age + wc + poly(inc, 2)"),
  c("poisson", "MASS/Insurance", "Claims ~ factor(District) + Group + Age + offset(log(Holders))"),
  c("poisson", "datasets/InsectSprays", "count ~ spray"),
  c("poisson", "MASS/quine", "Days ~ Eth + Age * Lrn"),
  c("quasipoisson", "carData/Ornstein", "interlocks ~ log(assets) + nation + sector"),
  c("gamma", "carData/SLID", "wages ~ age + education + sex * language"),
  c("negative_binomial", "MASS/quine", "Days ~ Eth + Sex + Age + Lrn"),
  c("cox", "survival/veteran", "Surv(time, status) ~ trt * celltype + karno"),
  c("cox", "survival/veteran", "Surv(time, status) ~ celltype"),
  c("cox", "survival/rotterdam", "Surv(dtime, death) ~ size + poly(age, 2) + nodes"),
  c("classes", "carData/Womenlf", "partic ~ hincome * children + region"),
  c("classes", "carData/Chile", "vote ~ sex + education")
)
firth <- function(name, text, weighted = FALSE) {
  d <<- load(name, text)
  if (!weighted) d$w <<- 1
  fit <- glm(as.formula(text), binomial, d, weights = w, method = "brglmFit", type = "AS_mean", epsilon = 1e-10, maxit = 5000, slowit = 0.3, start = rep(0, ncol(model.matrix(as.formula(text), d))))
  stopifnot(fit$converged)
  list(
    table = name, formula = text, weighted = weighted, coefficients = unname(coef(fit)),
    errors = unname(sqrt(diag(vcov(fit)))), deviance = deviance(fit), leverage = unname(hatvalues(fit)[1:5])
  )
}
write_json(list(
  models = lapply(models, function(one) case(one[1], one[2], one[3])),
  firth = list(
    firth("MASS/birthwt", "low ~ age + lwt + factor(ftv)"),
    firth("robustbase/vaso", "Y ~ log(Volume) + log(Rate)"),
    firth("datasets/mtcars", "am ~ wt + qsec + factor(gear)"),
    firth("datasets/iris", "I(Species == 'setosa') ~ Petal.Length + Sepal.Width"),
    firth("MASS/crabs", "sp ~ FL + RW + CL + CW"),
    firth("carData/Mroz", "lfp ~ age + factor(k5)", TRUE),
    firth("boot/nodal", "r ~ aged + stage + grade + xray + acid"),
    firth("boot/urine", "r ~ gravity + ph + osmo + cond + urea + calc"),
    firth("MASS/Cars93", "Origin ~ Type + Price"),
    firth("palmerpenguins/penguins", "I(species == 'Gentoo') ~ island + bill_depth_mm"),
    firth("datasets/infert", "case ~ spontaneous + induced + education", TRUE)
  )
), commandArgs(TRUE)[1], digits = 12, auto_unbox = TRUE, na = "null")
