# The negative binomial by MASS, and the AIC of every model that has one. make.py runs this.
suppressMessages(for (p in c("MASS", "nnet", "jsonlite")) library(p, character.only = TRUE))
invisible(Sys.setlocale("LC_COLLATE", "C"))
table_of <- function(name) {
  data <- read.csv(paste0(name, ".csv"))
  i <- seq_len(nrow(data))
  cbind(data, w = 1 + i %% 3, o = sin(i) / 2)
}
tight <- glm.control(1e-14, 200)
negative <- function(table, formula, extras = FALSE) {
  data <- table_of(table)
  if (!extras) data[c("w", "o")] <- list(1, 0)
  model <- glm.nb(as.formula(paste(formula, "+ offset(o)")), data, weights = w, control = tight)
  fixed <- glm(formula(model), negative.binomial(2), data, weights = w, control = tight)
  some <- function(v) unname(head(v, 30))
  list(table = unbox(table), formula = unbox(formula), extras = unbox(extras), theta = unbox(model$theta),
       coefficients = unname(coef(summary(model))[, 1:2]), aic = unbox(AIC(model)),
       deviance = unbox(deviance(model)), leverage = some(hatvalues(model)),
       cooks_distance = some(cooks.distance(model)), studentized_residuals = some(
         sign(resid(model)) * sqrt(resid(model)^2 + hatvalues(model) * rstandard(model, type = "pearson")^2)),
       fixed = unname(coef(summary(fixed, dispersion = 1))[, 1:2]), fixed_aic = unbox(fixed$aic))
}
q <- table_of("MASS/quine")
family_aic <- function(formula, family) {
  c(AIC(glm(formula, family, q, control = tight)), AIC(glm(formula, family, q, weights = w, offset = o / 10, control = tight)))
}
g <- table_of("MASS/housing")
write_json(list(
  negative = list(
    quine = negative("MASS/quine", "Days ~ Eth + Sex + Age + Lrn"),
    weighted = negative("MASS/quine", "Days ~ Eth + Age", TRUE),
    firms = negative("carData/Ornstein", "interlocks ~ log(assets) + nation"),
    visits = negative("AER/NMES1988", "visits ~ health + chronic + school", TRUE)),
  aic = list(
    ols = c(AIC(lm(Days ~ Eth + Age, q)), AIC(lm(Days ~ Eth + Age, q, weights = w))),
    gaussian = family_aic(Days ~ Eth + Age, gaussian()), poisson = family_aic(Days ~ Eth + Age, poisson()),
    gamma = family_aic(Days + 1 ~ Eth + Age, Gamma("log")),
    tweedie = family_aic(Days + 1 ~ Eth + Age, inverse.gaussian("log")),
    binomial = family_aic(Days > 10 ~ Eth + Age, binomial()),
    shares = AIC(glm(cbind(Days, 100 - Days) ~ Eth + Age, binomial, q)),
    classes = AIC(multinom(Sat ~ Infl + Type, g, Freq, trace = FALSE, reltol = 1e-15, maxit = 1000)))
), commandArgs(trailingOnly = TRUE)[1], digits = I(11))
