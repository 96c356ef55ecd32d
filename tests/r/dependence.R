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
firms <- read.csv(paste0("AER/Grunfeld", ".csv"))

write_json(report_each(report, g, firms, firms[c("firm", "year")]), commandArgs(trailingOnly = TRUE)[1], digits = I(14), na = "string")
