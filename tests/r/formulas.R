# Drawn formulas, with what lm makes of them; and Surv(), strata() and offset() in other models.
library(splines)
library(survival)
library(jsonlite)
load <- function(name) read.csv(paste0(name, ".csv"), stringsAsFactors = TRUE)
set.seed(1)

flowers <- load("datasets/iris")
flowers$bed <- factor(c("north", "south")[1 + seq_len(150) %% 2])
flowers$row <- seq_len(150) %% 5
lefts <- c("Y", "log(Y)", "Y - Z", "Y^2", "Y / Z", "scale(Y)", "-Y", "Y + 1", "(Y > 3) * 2", "1 / Y")
amounts <- c(
  "A", "A", "log(A)", "I(A^2)", "scale(A)", "poly(A, 2)", "bs(A, df=4)", "sqrt(A + B)",
  "I(A > 3)", "I(A * B)"
)
levels <- c("Species", "bed", "factor(row)", "I(bed == 'north')")
shapes <- c(
  "P + Q", "P * F", "P + F + P:F", "(P + Q + F)^2", "F / P", "0 + F + P", "P + F - 1", ".",
  ". - B + F:P", "P + offset(log(B))", "F * G + P", "P:Q + offset(B / 2)", "P + P:F"
)
draw <- function() {
  names <- sample(names(flowers)[1:4])
  fill <- function(text, parts) {
    for (key in names(parts)) text <- gsub(paste0("\\b", key, "\\b"), parts[[key]], text)
    text
  }
  factors <- sample(levels[1:3], 2)
  if (runif(1) < 0.2 && !("bed" %in% factors)) factors[1] <- levels[4]
  right <- fill(sample(shapes, 1), list(
    P = sample(amounts, 1), Q = sub("A", "B", sample(amounts[1:7], 1)), F = factors[1], G = factors[2]
  ))
  text <- fill(paste(sample(lefts, 1), "~", right), as.list(setNames(names, c("Y", "Z", "A", "B"))))
  fit <- lm(as.formula(text), flowers)
  rows <- c(1, 75, 150)
  list(
    formula = text, rank = fit$rank, fitted = unname(c(fitted(fit))[rows]),
    response = unname(c(model.response(model.frame(fit)))[rows]), coefficients = I(unname(c(coef(fit))))
  )
}

lung <- load("survival/cancer")
cox <- function(text) {
  fit <- coxph(as.formula(text), lung)
  list(formula = text, coefficients = I(unname(coef(fit))), concordance = unname(fit$concordance["concordance"]))
}
claims <- glm(Claims ~ District + offset(log(Holders)), poisson, load("MASS/Insurance"))
write_json(list(
  linear = replicate(120, draw(), simplify = FALSE),
  cox = lapply(c(
    "Surv(time / 365, status > 1) ~ age + sex",
    "Surv(time, status != sex) ~ age",
    "Surv(time / 10, time, status == 2) ~ age + ph.karno",
    "Surv(time, event = status == 2) ~ age + strata(sex)",
    "Surv(time, status == 2) ~ ph.karno + strata(sex, age > 60) + offset(age / 50)"
  ), cox),
  poisson = list(coefficients = unname(coef(claims)), fitted = unname(fitted(claims)[1:3]))
), commandArgs(TRUE)[1], digits = 12, auto_unbox = TRUE, na = "null")
