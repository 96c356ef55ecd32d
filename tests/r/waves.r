# The data of glm_waves() in tests/data.py.
i <- 1:40
a <- sin(i)
b <- cos(1.7 * i) + 0.5 * a
w <- 2 + i %% 4
o <- 0.1 * cos(3 * i)
amount <- exp(1.3 + 0.3 * a - 0.2 * b + 0.5 * sin(i * i))
count <- floor(amount) * (i %% 13 != 0)
share <- pmin(floor(w * amount / 9), w) / w
