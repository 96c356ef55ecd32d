# The data of glm_waves() in tests/data.py.
i <- 1:40
a <- sin(i)
b <- cos(1.7 * i) + 0.5 * a
w <- 2 + i %% 4
o <- 0.1 * cos(3 * i)
amount <- exp(1.3 + 0.3 * a - 0.2 * b + 0.5 * sin(i * i))
count <- floor(amount) * (i %% 13 != 0)
share <- pmin(floor(w * amount / 9), w) / w

# The six fits of as_in_r() in tests/checks/test_sandwich.py, each with its groups.
report_each <- function(report, groups, firms, firm_groups) {
  settled <- function(y, family) {
    fit <- function(start) glm(y ~ a + b + offset(o), family, weights = w, start = start, control = glm.control(1e-15, 500))
    suppressWarnings(fit(coef(fit(coef(fit(coef(fit(NULL))))))))
  }
  list(
    plain = report(lm(amount ~ a + b), groups), weighted = report(lm(amount ~ a + b, weights = w), groups),
    poisson = report(settled(count, poisson()), groups), binomial = report(settled(share, binomial()), groups),
    gamma = report(settled(amount, Gamma("log")), groups),
    grunfeld = report(lm(invest ~ value + capital, firms), firm_groups)
  )
}
