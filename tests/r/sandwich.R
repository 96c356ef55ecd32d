# Robust and clustered standard errors from sandwich and clubSandwich. make.py runs this.
suppressMessages(for (p in c("sandwich", "clubSandwich", "jsonlite")) library(p, character.only = TRUE))
source(file.path(dirname(commandArgs(trailingOnly = TRUE)[1]), "waves.r"))
g <- (i * i) %% 11

report <- function(model, cluster) {
  errors <- function(matrix) unname(sqrt(diag(as.matrix(matrix))))
  found <- lapply(c(hc0 = "HC0", hc1 = "HC1", hc2 = "HC2", hc3 = "HC3"), function(type) errors(vcovHC(model, type)))
  c(found, list(cr1 = errors(vcovCL(model, cluster, type = "HC1")), cr3 = errors(vcovCR(model, cluster, type = "CR3"))))
}
firms <- read.csv(paste0("AER/Grunfeld", ".csv"))

write_json(report_each(report, g, firms, firms$firm), commandArgs(trailingOnly = TRUE)[1], digits = I(14))
