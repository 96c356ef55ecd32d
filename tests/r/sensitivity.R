# Two separate fits, with and without some rows; and the sandwich of Huber's fit.
suppressMessages(for (p in c("MASS", "survival", "sandwich", "jsonlite")) library(p, character.only = TRUE))
invisible(Sys.setlocale("LC_COLLATE", "C"))
load <- function(name) read.csv(paste0(name, ".csv"))
report <- function(fit, covariance, df) {
  estimate <- unname(coef(fit))
  error <- unname(sqrt(diag(covariance)))
  margin <- qt(0.975, df) * error
  list(estimate = estimate, std_error = error, lower = estimate - margin, upper = estimate + margin,
       p_value = 2 * pt(-abs(estimate / error), df), covariance = unname(covariance))
}
both_errors <- function(fit, groups) {
  count <- length(unique(groups))
  clustered <- if (inherits(fit, "coxph")) {
    # Stata's factor for few groups and rows, which vcovCL has for the other models.
    crossprod(rowsum(residuals(fit, "dfbeta"), groups)) *
      count / (count - 1) * (fit$n - 1) / (fit$n - length(coef(fit)))
  } else vcovCL(fit, cluster = groups, type = "HC1")
  list(model = report(fit, vcov(fit), if (class(fit)[1] == "lm") fit$df.residual else Inf),
       cr1 = report(fit, clustered, count - 1))
}
case <- function(name, by, group, fit) {
  all <- load(name)
  others <- all[all[[by]] != group, ]
  list(with = both_errors(fit(all), all[[by]]), without = both_errors(fit(others), others[[by]]))
}
guns <- load("AER/Guns")
huber <- rlm(log(violent) ~ law + income + density, guns, acc = 1e-13, maxit = 500)
write_json(list(
  ols = case("AER/Guns", "state", "Alaska", function(d) lm(log(violent) ~ law + income + density, d)),
  poisson = case("COUNT/medpar", "provnum", 32000, function(d) {
    glm(los ~ hmo + white + factor(type), poisson, d, control = glm.control(1e-14))
  }),
  cox = case("survival/retinopathy", "id", 5, function(d) {
    coxph(Surv(futime, status) ~ trt + risk, d, control = coxph.control(1e-11), model = TRUE)
  }),
  huber = lapply(list(
    hc0 = sandwich(huber), hc1 = sandwich(huber, adjust = TRUE),
    cr1 = vcovCL(huber, cluster = guns$state, type = "HC1")
  ), unname)
), commandArgs(TRUE)[1], digits = I(12))
