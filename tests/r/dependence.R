# Two-way clustered and Newey-West standard errors from sandwich. make.py runs this.
suppressMessages(for (p in c("sandwich", "jsonlite")) library(p, character.only = TRUE))
source(file.path(dirname(commandArgs(trailingOnly = TRUE)[1]), "waves.r"))
g <- data.frame((i * i) %% 11, i %% 7)

report <- function(model, cluster) {
  errors <- function(matrix) unname(sqrt(diag(matrix)))
  lagged <- function(lag) errors(NeweyWest(model, lag, prewhite = FALSE))
  list(two_way = errors(vcovCL(model, cluster, type = "HC1", multi0 = FALSE)),
       default = lagged(floor(4 * (nobs(model) / 100)^(2 / 9))), lags_9 = lagged(9), lags_0 = lagged(0))
}
settled <- function(y, family) {
  fit <- function(start) glm(y ~ a + b + offset(o), family, weights = w, start = start, control = glm.control(1e-15, 500))
  suppressWarnings(fit(coef(fit(coef(fit(coef(fit(NULL))))))))
}
firms <- read.csv(paste0("AER/Grunfeld", ".csv"))

write_json(list(
  plain = report(lm(amount ~ a + b), g), weighted = report(lm(amount ~ a + b, weights = w), g),
  poisson = report(settled(count, poisson()), g), binomial = report(settled(share, binomial()), g),
  gamma = report(settled(amount, Gamma("log")), g),
  grunfeld = report(lm(invest ~ value + capital, firms), firms[c("firm", "year")])
), commandArgs(trailingOnly = TRUE)[1], digits = I(14), na = "string")
