# Arguments: instances, runs, seed. Prints RUN lines, reads a cost for each, and ends with BEST.
# A line STEP gives the number of runs that irace would do side by side before it waits for them all.
library(irace)
given <- as.integer(commandArgs(trailingOnly = TRUE))
parameters <- readParameters("parameters.txt")
answers <- file("stdin", "r")

say <- function(mark, configuration) {
  values <- vapply(configuration[parameters$names], format, "", scientific = FALSE, digits = 10)
  cat("\n", mark, values, "\n")
  flush(stdout())
}

runner <- function(experiment, scenario) {
  say(c("RUN", experiment$instance, experiment$seed), experiment$configuration)
  list(cost = as.numeric(readLines(answers, 1)))
}

step <- function(experiments, run, scenario, target.runner) {
  cat("\nSTEP", length(experiments), "\n")
  lapply(experiments, run, scenario = scenario, target.runner = target.runner)
}

scenario <- list(
  targetRunner = runner, targetRunnerParallel = step,
  instances = seq_len(given[1]), maxExperiments = given[2], seed = given[3],
  configurationsFile = "defaults.txt", logFile = "", quiet = TRUE
)
say("BEST", irace(scenario, parameters)[1, ])
