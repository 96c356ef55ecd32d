# What R's glm reports for every family and link, with weights and offsets. make.py runs this.
suppressMessages(for (p in c("statmod", "jsonlite")) library(p, character.only = TRUE))
source(file.path(dirname(commandArgs(trailingOnly = TRUE)[1]), "waves.r"))

report <- function(y, family, start = NULL) {
  fit <- function(start) glm(y ~ a + b + offset(o), family, weights = w, start = start,
                             control = glm.control(epsilon = 1e-15, maxit = 500))
  # R's measures use the weights of the step before the last, so it is run again from its answer.
  model <- suppressWarnings(fit(coef(fit(coef(fit(start))))))
  list(
    coefficients = unname(coef(summary(model))), leverage = unname(hatvalues(model)),
    pearson_residuals = unname(residuals(model, "pearson")),
    deviance_residuals = unname(residuals(model, "deviance")),
    standardized_residuals = unname(rstandard(model, type = "pearson")),
    studentized_residuals = unname(rstudent(model)), cooks_distance = unname(cooks.distance(model)),
    deviance = unbox(deviance(model)), dispersion = unbox(summary(model)$dispersion)
  )
}

write_json(list(
  "gaussian identity" = report(amount, gaussian()), "gaussian log" = report(amount, gaussian("log")),
  "binomial logit" = report(share, binomial()), "binomial probit" = report(share, binomial("probit")),
  "binomial cloglog" = report(share, binomial("cloglog")),
  "binomial log" = report(share, binomial("log"), c(-1, 0, 0)),
  "poisson log" = report(count, poisson()), "poisson log pearson" = report(count, quasipoisson()),
  "poisson identity" = report(count, poisson("identity"), c(4, 0, 0)),
  "gamma log" = report(amount, Gamma("log")), "gamma identity" = report(amount, Gamma("identity")),
  "tweedie log" = report(count, tweedie(1.5, 0)),
  "tweedie identity" = report(count, tweedie(1.5, 1), c(4, 0, 0))
), commandArgs(trailingOnly = TRUE)[1], digits = I(12))
