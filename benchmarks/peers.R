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
converged_glm <- function(family) {
  fit <- function(start, epsilon, steps) suppressWarnings(
    glm(y ~ X, family, start = start, control = glm.control(epsilon, steps)))
  first <- fit(NULL, 1e-10, 200)
  model <- first
  for (step in 1:5) model <- fit(ifelse(is.na(coef(model)), 0, coef(model)), 1e-14, 1)
  c(fitted(model), hatvalues(model), cooks.distance(model),
    abs(model$linear.predictors - first$linear.predictors) > 1)
}

work <- switch(arguments[1],
  "glm binomial" = function() converged_glm(binomial()),
  "glm poisson" = function() converged_glm(poisson()),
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
  influence = function() influence.measures(lm(y ~ X))$infmat[, 2],
  rlm = function() coef(MASS::rlm(cbind(1, X), y)),
  lmrob = function() coef(robustbase::lmrob(y ~ X))
)
package <- c(rlm = "MASS", lmrob = "robustbase")[arguments[1]]
if (!is.na(package) && !requireNamespace(package, quietly = TRUE)) quit(status = 3)
set.seed(1)
seconds <- system.time(answer <- work())[["elapsed"]]
writeBin(c(seconds, as.vector(answer)), arguments[5])
cat(R.version.string, "with", basename(extSoftVersion()[["BLAS"]]), "from",
    basename(dirname(extSoftVersion()[["BLAS"]])))
