# Times one of R's fits on data that r_peer.py wrote. Reading the data is not timed.
# Arguments: task, rows, features, input file, output file.
arguments <- commandArgs(trailingOnly = TRUE)
n <- as.integer(arguments[2])
p <- as.integer(arguments[3])
values <- matrix(readBin(arguments[4], "double", n * (p + 1)), n)
X <- values[, 1:p]
y <- values[, p + 1]
rm(values)

# With, for each row, whether five more steps still move it: then the data are separated.
converged_glm <- function(family, X) {
  fit <- function(start, epsilon, steps) suppressWarnings(
    glm(y ~ X, family, start = start, control = glm.control(epsilon, steps)))
  first <- fit(NULL, 1e-10, 200)
  model <- first
  for (step in 1:5) model <- fit(ifelse(is.na(coef(model)), 0, coef(model)), 1e-14, 1)
  c(fitted(model), hatvalues(model), cooks.distance(model),
    abs(model$linear.predictors - first$linear.predictors) > 1)
}

# The last column of X marks the wrong records, which the tests of the model leave out.
audit <- function(family) suppressWarnings({
  frame <- data.frame(X[, -p, drop = FALSE], y)
  linear <- family$family == "gaussian"
  fit <- function(data) do.call(if (linear) "lm" else "glm", c(list(y ~ ., data = data),
    if (!linear) list(family = family, control = glm.control(1e-10, 200))))
  model <- fit(frame)
  sound <- frame[X[, p] == 0, ]
  kept <- fit(sound)
  curves <- sapply(names(frame)[-p], function(name) {
    if (length(unique(sound[[name]])) < 3) return(c(1, 0))
    test <- car::residualPlots(kept, reformulate(name), plot = FALSE, fitted = FALSE)
    share <- if (linear) test[1]^2 / (test[1]^2 + kept$df.residual - 1) else test[1] / deviance(kept)
    # car's test takes the dispersion for 1.
    spread <- if (family$family == "poisson") max(sum(resid(kept, "pearson")^2) / kept$df.residual, 1) else 1
    c(if (linear) test[2] else pchisq(test[1] / spread, 1, lower.tail = FALSE), share)
  })
  pearson <- sum(resid(kept, "pearson")^2)
  design <- model.matrix(model)
  slopes <- function(rows) {
    other <- if (linear) lm.fit(design[rows, ], y[rows], tol = 1e-13) else
      glm.fit(design[rows, ], y[rows], start = coef(model), family = family, control = glm.control(1e-10, 50))
    if (other$rank < p) return(rep(NA, p - 1))
    errors <- sqrt(diag(chol2inv(other$qr$qr[1:p, 1:p])))
    if (linear) errors <- errors * sqrt(sum(other$residuals^2) / other$df.residual)
    z <- other$coefficients / errors / qt(0.975, if (linear) other$df.residual else Inf)
    ifelse(errors > 300 & !linear, NA, sign(z) * (abs(z) > 1))[-1]
  }
  rows <- seq_len(n)
  if (n > 300 && !linear) {
    moves <- abs(dfbetas(model))
    rows <- unique(c(order(-cooks.distance(model))[1:50], apply(moves, 2, function(m) order(-m)[1:6])))
  }
  before <- slopes(seq_len(n))
  overturning <- rowSums(matrix(sapply(rows, function(i) slopes(-i) != before), p - 1), na.rm = TRUE)
  certain <- if (family$family == "binomial") mean(pmin(fitted(model), 1 - fitted(model)) < 1e-8) else 0
  runs_off <- !linear && any(tail(converged_glm(family, X[, -p]), n) > 0)
  c(pearson / kept$df.residual, pchisq(pearson, kept$df.residual, lower.tail = FALSE), certain,
    runs_off, t(curves), overturning)
})

work <- switch(arguments[1],
  "audit gaussian" = function() audit(gaussian()),
  "audit binomial" = function() audit(binomial()),
  "audit poisson" = function() audit(poisson()),
  "glm binomial" = function() converged_glm(binomial(), X),
  "glm poisson" = function() converged_glm(poisson(), X),
  anova = function() car::Anova(fitted_glm)[["LR Chisq"]],
  logistic = function() {
    model <- glm(y ~ X, binomial())
    found <- influence(model, do.coef = FALSE)
    list(cooks.distance(model, found), found$hat, rstudent(model, found))[[1]]
  },
  # One call of lm.influence serves all the measures, which is R's fastest way to them.
  measures = function() {
    model <- lm(y ~ X)
    influence <- lm.influence(model, do.coef = FALSE)
    list(
      cooks.distance(model, influence), influence$hat, rstudent(model, influence),
      dffits(model, influence), covratio(model, influence),
      diag(solve(cov2cor(vcov(model)[-1, -1])))
    )[[1]]
  },
  coxph = function() coef(survival::coxph(survival::Surv(abs(y), y > 0) ~ X)),
  glm.nb = function() with(MASS::glm.nb(y ~ X), c(coefficients, theta)),
  rlm = function() coef(MASS::rlm(cbind(1, X), y)),
  lmrob = function() coef(robustbase::lmrob(y ~ X))
)
package <- c(rlm = "MASS", glm.nb = "MASS", lmrob = "robustbase", audit = "car", anova = "car", coxph = "survival")[sub(" .*", "", arguments[1])]
if (!is.na(package) && !requireNamespace(package, quietly = TRUE)) quit(status = 3)
set.seed(1)
if (arguments[1] == "anova") fitted_glm <- glm(y ~ ., binomial(), data.frame(X, y))
seconds <- system.time(answer <- work())[["elapsed"]]
writeBin(c(seconds, as.vector(answer)), arguments[5])
cat(R.version.string, "with", basename(extSoftVersion()[["BLAS"]]), "from",
    basename(dirname(extSoftVersion()[["BLAS"]])))
