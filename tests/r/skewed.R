# brglmFit on the tables of skewed_table() in tests/models/glm/test_firth.py. make.py runs this.
suppressMessages(for (p in c("brglm2", "jsonlite")) library(p, character.only = TRUE))
highest <- function(seed) {
  n <- 20 + (seed * 7) %% 100
  p <- 1 + seed %% 4
  state <- seed * 7919 + 1
  u <- sapply(1:(n * (p + 1) + 5), function(k) state <<- (state * 48271) %% 2147483647)[-(1:5)]
  u <- matrix(u / 2147483647, n)
  z <- qnorm(u[, 1:p, drop = FALSE])
  x <- exp(z * (1 + seed %% 3 / 2))
  signal <- if (seed %% 5 < 2) z else x - 1
  y <- 1 * (qlogis(u[, p + 1]) < signal %*% c(1, -0.5, 0.3, 0)[1:p])
  design <- cbind(1, x)
  height <- function(...) {
    coef <- try(suppressWarnings(coef(glm(y ~ x, binomial, method = "brglmFit", type = "AS_mean", maxit = 1000, ...))), TRUE)
    if (inherits(coef, "try-error") || anyNA(coef)) return(-Inf)
    eta <- drop(design %*% coef)
    sum(plogis((2 * y - 1) * eta, log.p = TRUE)) + determinant(crossprod(design * sqrt(dlogis(eta))))$modulus[1] / 2
  }
  max(height(), height(slowit = 0.3), height(slowit = 0.3, start = rep(0, p + 1)), na.rm = TRUE)
}
write_json(sapply(0:399, highest), commandArgs(TRUE)[1], digits = 8)
