# The paper's example, up to its contrasts. It needs method.R.
trial <- read.csv("data/example_trial.csv")
first <- trial[trial$stage == 1, ]
second <- trial[trial$stage == 2, ]
s1 <- summarise(first$dose, first$response)
s2 <- summarise(second$dose, second$response)
C1 <- contrasts_for(t(sapply(candidates, guess, s1$doses)), s1$n)
C2 <- contrasts_for(adapt_models(first$dose, first$response, s1, keep_doses(s1$mean))$means, s2$n)
sigma <- 1.478
