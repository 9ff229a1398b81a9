# Four values of the paper's example, each computed 300 times at mvtnorm's default precision.
# From the project's root: Rscript tests/reference/mvtnorm_runs.R > data/mvtnorm_runs.csv
source("tests/reference/method.R")
source("tests/reference/example.R")

set.seed(1)
runs <- t(replicate(300, {
  p <- c(gmct(C1, s1)[["tippett"]], gmct(C2, s2)[["tippett"]])
  base <- qmvnorm(0.95, corr = cov2cor(covariance(C1, s1$n)))$quantile
  error <- conditional_tail(C1, s1, C1, s1$n, sigma, TRUE)(base)
  adapted <- conditional_tail(C1, s1, C2, s2$n, sigma, TRUE)
  c(across_fisher.statistic.tippett = -2 * sum(log(p)),
    across_inverse_normal.statistic.tippett = sum(qnorm(1 - p)),
    known.base_critical_value = base,
    known.critical_value = uniroot(function(x) adapted(x) - error, c(0, 4))$root)
}))
write.csv(round(runs, 5), stdout(), row.names = FALSE, quote = FALSE)
