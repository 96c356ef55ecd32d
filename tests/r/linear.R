# What R reports for least-squares, Huber and MM fits. make.py runs this.
suppressMessages(for (p in c("car", "MASS", "robustbase", "lmtest", "jsonlite")) library(p, character.only = TRUE))

report <- function(table, response, features, weight = NULL) {
  rows <- read.csv(paste0(table, ".csv"))
  rows$w <- if (is.null(weight)) 1 else 1 / rows[[weight]]
  model <- reformulate(features, response)
  plain <- lm(model, rows, weights = w)
  huber <- rlm(model, rows, weights = w, maxit = 5000, acc = 1e-12)
  set.seed(1)
  mm <- suppressWarnings(lmrob(model, rows, weights = w))
  found <- lapply(c(
    leverage = hatvalues, standardized_residuals = rstandard, studentized_residuals = rstudent,
    cooks_distance = cooks.distance, dffits = dffits, covratio = covratio, dfbeta = dfbeta,
    dfbetas = dfbetas, coefficients = function(m) coef(summary(m))
  ), function(measure) unname(measure(plain)))
  found <- c(found, list(
    table = unbox(table), response = unbox(response), features = features, weights = rows$w,
    scale = unbox(sigma(plain)), press = unbox(sum(rstandard(plain, type = "predictive")^2)),
    ncv_chisq = unbox(ncvTest(plain)$ChiSquare),
    huber = list(coefficients = coef(huber), scale = unbox(huber$s), robust_weights = huber$w),
    mm = list(coefficients = coef(mm), scale = unbox(mm$scale))
  ))
  if (length(features) > 1) found$vif <- vif(plain)
  if (is.null(weight)) {
    serial <- dwtest(model, data = rows, alternative = "two.sided")
    found$durbin_watson <- c(serial$statistic, serial$p.value)
    found$shapiro_wilk_p <- unbox(shapiro.test(rstandard(plain))$p.value)
  }
  found
}

write_json(list(
  duncan = report("carData/Duncan", "prestige", c("income", "education")),
  stackloss = report("datasets/stackloss", "stack.loss", c("Air.Flow", "Water.Temp", "Acid.Conc.")),
  hbk = report("robustbase/hbk", "Y", c("X1", "X2", "X3")),
  transact = report("carData/Transact", "time", c("t1", "t2")),
  forbes_pressure = report("MASS/forbes", "pres", "bp"),
  trees = report("datasets/trees", "Volume", c("Girth", "Height")),
  savings = report("datasets/LifeCycleSavings", "sr", c("pop15", "pop75", "dpi", "ddpi")),
  cars_weighted = report("datasets/cars", "dist", "speed", weight = "speed")
), commandArgs(trailingOnly = TRUE)[1], digits = I(15))
