# Reference values from rpact 4.4.0, for tests/trials/test_efficacy.py. From the project's folder:
#   micromamba run --prefix ENV Rscript tests/reference/rpact.R
# where ENV was made by: micromamba create --prefix ENV --channel conda-forge r-rpact=4.4.0
suppressMessages(library(rpact))
set.seed(1)

design_of <- function(across, stop, alpha, weight) {
  rates <- c(weight, 1)
  if (across == "fisher") {
    getDesignFisher(
      kMax = 2, alpha = alpha, method = "userDefinedAlpha",
      userAlphaSpending = c(as.numeric(stop), alpha)
    )
  } else if (stop %in% c("obrien_fleming", "pocock")) {
    type <- c(obrien_fleming = "asOF", pocock = "asP")[[stop]]
    getDesignInverseNormal(alpha = alpha, informationRates = rates, typeOfDesign = type)
  } else {
    getDesignInverseNormal(
      alpha = alpha, informationRates = rates, typeOfDesign = "asUser",
      userAlphaSpending = c(as.numeric(stop), alpha)
    )
  }
}

grid <- function(...) expand.grid(..., stringsAsFactors = FALSE)
cases <- rbind(
  grid(
    across = "inverse_normal", stop = c("obrien_fleming", "pocock", "0.01"),
    alpha = c(0.025, 0.05), weight = c(0.3, 0.5, 0.75)
  ),
  grid(across = "fisher", stop = c("0.01", "0.02"), alpha = c(0.025, 0.05), weight = 0.5)
)

# A trial of placebo and three doses, of which the lowest is dropped, with its summaries.
trial <- function(size, effect) {
  n <- matrix(sample(size + 0:8, 8, replace = TRUE), 2)
  means <- round(rep(effect * c(0, 0.7, 0.8, 1), each = 2) + rnorm(8) / sqrt(n), 3)
  sds <- matrix(round(runif(8, 0.9, 1.1), 3), 2)
  n[2, 2] <- means[2, 2] <- sds[2, 2] <- NA
  list(n = n, means = means, sds = sds)
}

# rpact takes the control as the last group.
data_of <- function(x, groups) {
  columns <- list()
  for (i in seq_along(groups)) {
    for (name in c("n", "means", "sds")) {
      columns[[paste0(sub("sds", "stDevs", name), i)]] <- x[[name]][, groups[i]]
    }
  }
  do.call(getDataset, columns)
}

rows <- lapply(rep(seq_len(nrow(cases)), each = 3), function(i) {
  design <- do.call(design_of, cases[i, ])
  x <- trial(20, runif(1, 0.3, 0.9))
  top_dose <- getStageResults(design, data_of(x, c(4, 1)))
  closed <- getClosedCombinationTestResults(getStageResults(
    design, data_of(x, c(2, 3, 4, 1)),
    intersectionTest = "Dunnett", varianceOption = "overallPooled"
  ))
  final <- design$stageLevels[2]
  if (cases$across[i] == "fisher") {
    final <- pchisq(-2 * log(design$criticalValues[2]), 4, lower.tail = FALSE)
  }
  text <- function(values) paste(t(values), collapse = " ")
  data.frame(
    cases[i, ],
    level1 = design$stageLevels[1], level2 = final,
    n = text(x$n), means = text(x$means), sds = text(x$sds),
    top_dose_p = getFinalPValue(top_dose)$pFinal,
    shown_at_interim = text(1 * closed$rejected[, 1]),
    shown = text(1 * apply(closed$rejected, 1, any, na.rm = TRUE))
  )
})
write.csv(format(do.call(rbind, rows), digits = 10, trim = TRUE), "tests/reference/rpact.csv",
  row.names = FALSE, quote = FALSE
)
