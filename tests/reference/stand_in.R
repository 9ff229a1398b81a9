# A stand-in for the authors: our R code runs two scenarios of Section 5 under one reading, with the
# paper's 10,000 trials, and rounds the powers as a reader of a graph would. These are NOT the paper's.
# From the project's root, in about 20 minutes each:
#   Rscript tests/reference/stand_in.R text > tests/reference/stand_in_text.csv
#   Rscript tests/reference/stand_in.R other > tests/reference/stand_in_other.csv
source("tests/reference/method.R")

reading <- match.arg(commandArgs(trailingOnly = TRUE), c("text", "other"))
if (reading == "other") {  # every dose is kept, and the step comes just above 0.6
  keep_doses <- function(means) seq_along(means)
  truths$step <- function(d) 0.2 + 0.6 * (d > 0.6)
}

set.seed(1)
sizes <- c(step = 120, quadratic_2 = 240)
points <- do.call(rbind, lapply(names(sizes), function(truth) {
  rates <- simulate(truths[[truth]], sizes[[truth]], 10000)
  data.frame(truth, n_per_stage = sizes[[truth]], rates[c("design", "variance", "test")],
             power = round(rates$rejection_rate, 2))
}))
write.csv(points, stdout(), row.names = FALSE, quote = FALSE)
