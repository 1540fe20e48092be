# Usage: Rscript r_timing.R JOB.json, from the project's root. Prints seconds as JSON.
source("benchmarks/r_pipeline.R")
job <- read_job(commandArgs(trailingOnly = TRUE)[1])
seconds <- function(work) system.time(work)[["elapsed"]]

training <- seconds(fits <- lapply(job$outputs, function(output) {
  fit_independent(job, output)
  fit_mixed(job, output)
}))

scoring <- 0
for (number in seq_along(fits)) {
  output <- job$outputs[[number]]
  variances <- variances_of(fits[[number]], output)
  frame <- na.omit(readings_frame(job, job$monitored, output))
  days <- split(frame, frame$day)
  scoring <- scoring + seconds(for (day in days) {
    errors <- day$u - predict(fits[[number]]$gam, day)
    phi <- output$functions[day$slot, , drop = FALSE]
    loadings <- variances$scores * t(phi)
    loadings %*% solve(phi %*% loadings + diag(variances$noise, nrow(day)), errors)
  })
}

# Each limit is timed with the fewest nodes at which it is as close to its converged value as 1e-4.
limits <- vapply(job$limits, function(case) {
  limit <- function(nodes) mewma.crit(case[2], case[3], case[1], r = nodes)
  converged <- limit(100)
  nodes <- Find(function(nodes) abs(limit(nodes) - converged) < 1e-4, seq(14, 100, by = 2))
  seconds(for (round in 1:20) limit(nodes)) / 20
}, 0)

cat(toJSON(list(training = training, scoring = scoring, limits = I(limits)), auto_unbox = TRUE, digits = 6))
