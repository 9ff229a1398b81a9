# The paper's route to its two-model AMCT with an unknown variance (Section 4.2.2): adaptive cubature
# of the joint density of (T1, T2, W), and bisection for the critical value. It needs method.R.
source("tests/reference/example.R")

# P(max T >= x | Stage 1) for a Stage 2 design, as a function of x. The integrand is vectorised and
# the limits are finite, which makes the route as quick as we can.
cubature_tail <- function(C1, C2, n2, tolerance) {
  se <- sqrt(diag(covariance(C1, s1$n) + covariance(C2, n2)))
  b <- drop(C1 %*% s1$mean) / (sigma * se)
  R <- covariance(C2, n2) / outer(se, se)
  df2 <- sum(n2) - length(n2)
  inverse <- solve(R)
  constant <- 1 / (2 * pi * sqrt(det(R)))
  density <- function(point) {
    s <- sqrt((point[3, ] + s1$ss / sigma^2) / (s1$df + df2))
    u <- point[1:2, , drop = FALSE] * rep(s, each = 2) - b
    matrix(constant * s^2 * exp(-colSums(u * (inverse %*% u)) / 2) * dchisq(point[3, ], df2), 1)
  }
  w <- qchisq(c(1e-9, 1 - 1e-9), df2)
  function(x) 1 - cubature::adaptIntegrate(density, c(b - 5, w[1]), c(x, x, w[2]), tol = tolerance,
                                           vectorInterface = TRUE)$integral
}

# The conditional error, and the adaptive critical value to ten times the integrals' tolerance.
two_model_amct <- function(tolerance) {
  R <- cov2cor(covariance(C1[1:2, ], s1$n))
  base <- solve_tail(function(x) max_tail(x, R, df = 2 * s1$df), 0.05)
  error <- cubature_tail(C1[1:2, ], C1[1:2, ], s1$n, tolerance)(base)
  adapted <- cubature_tail(C1[1:2, ], C2[1:2, ], s2$n, tolerance)
  ends <- c(1, 3)
  while (diff(ends) > 10 * tolerance) ends[1 + (adapted(mean(ends)) < error)] <- mean(ends)
  c(error, mean(ends))
}
