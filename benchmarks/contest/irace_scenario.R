# Arguments: a scenario file, a factor for its budget, a seed. Ends with a line for each parameter.
library(irace)
given <- commandArgs(trailingOnly = TRUE)
scenario <- readScenario(given[1])
for (budget in intersect(c("maxExperiments", "maxTime"), names(scenario))) {
  scenario[[budget]] <- scenario[[budget]] * as.numeric(given[2])
}
scenario <- checkScenario(modifyList(scenario, list(seed = as.integer(given[3]), logFile = "")))
parameters <- readParameters(scenario$parameterFile, digits = scenario$digits)
best <- irace(scenario, parameters)[1, ]
for (name in parameters$names) {
  cat("BEST", name, format(best[[name]], scientific = FALSE, digits = 10), "\n")
}
