# Four values of the paper's example, each computed 300 times at mvtnorm's default precision.
# From the project's root: Rscript tests/crosscheck/mvtnorm_runs.R > data/mvtnorm_runs.csv
source("tests/reference/method.R")
trial <- read.csv("data/example_trial.csv")
first <- trial[trial$stage == 1, ]
second <- trial[trial$stage == 2, ]
s1 <- summarise(first$dose, first$response)
s2 <- summarise(second$dose, second$response)
C1 <- contrasts_for(t(sapply(candidates, guess, s1$doses)), s1$n)
C2 <- contrasts_for(adapt_models(first$dose, first$response, s1, keep_doses(s1$mean))$means, s2$n)
sigma <- 1.478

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
