# The score test of docs/trial/endpoints.md, by R's own regressions. k is NULL for events.

score_statistic <- function(y, shape, terms, time, k) {
  family <- if (is.null(k)) binomial() else MASS::negative.binomial(1 / k)
  control <- glm.control(epsilon = 1e-12, maxit = 100)
  mu <- fitted(glm(y ~ terms + offset(log(time)), family, control = control))
  if (is.null(k)) {
    r <- y - mu
    w <- mu * (1 - mu)
  } else {
    r <- (y - mu) / (1 + k * mu)
    w <- mu / (1 + k * mu)
  }
  regression <- lm(shape ~ terms, weights = w)
  a <- residuals(regression)
  h <- hatvalues(regression)
  v <- w * sum(r^2) / sum((1 - h) * w)
  variance <- max(sum(a^2 * v), mean(v) * sum(a^2))
  if (is.null(k)) {
    third <- w * (1 - 2 * mu)
  } else {
    third <- w * (1 + 2 * k * mu) / (1 + k * mu)
    third <- third * max(sum(r^3), 0) / sum((1 - h)^3 * third)
  }
  z <- sum(a * r) / sqrt(variance)
  g <- sum(a^3 * third) / variance^1.5
  c(z = z, score = 6 / g * ((1 + g * z / 2)^(1 / 3) - 1) + g / 6)
}

# One row for the linear shape, and one for each active dose against placebo.
score_tests <- function(y, dose, age, site, time, is_count) {
  terms <- model.matrix(~ age + factor(site))[, -1]
  k <- NULL
  if (is_count) {
    control <- glm.control(epsilon = 1e-12, maxit = 100)
    k <- 1 / MASS::glm.nb(y ~ factor(dose) + terms + offset(log(time)), control = control)$theta
  }
  active <- sort(unique(dose))[-1]
  own <- lapply(active, function(d) {
    others <- 1 * outer(dose, setdiff(active, d), "==")
    score_statistic(y, 1 * (dose == d), cbind(terms, others), time, k)
  })
  rbind(score_statistic(y, dose, terms, time, k), do.call(rbind, own))
}
