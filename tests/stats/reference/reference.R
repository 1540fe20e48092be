# Usage: Rscript reference.R JOB.json ANSWER.json, from the project's root.
source("benchmarks/r_pipeline.R")
paths <- commandArgs(trailingOnly = TRUE)
job <- read_job(paths[1])

describe <- function(output) {
  fit <- fit_mixed(job, output)
  frame <- training_frame(job, output)
  grid <- data.frame(t = seq(0.5, 23.5, length.out = 12))
  for (name in job$covariates) {
    grid[[name]] <- seq(min(frame[[name]]) - 2, max(frame[[name]]) + 2, length.out = 12)
  }
  terms <- predict(fit$gam, grid, type = "terms", se.fit = TRUE)
  variances <- variances_of(fit, output)
  list(
    x = unname(as.list(grid)), effects = t(unname(terms$fit)), errors = t(unname(terms$se.fit)),
    intercept = unname(coef(fit$gam)[1]), score_variances = I(variances$scores),
    noise_variance = variances$noise, r2 = summary(fit$gam)$r.sq
  )
}

limits <- lapply(job$limits, function(case) {
  c(case, mewma.crit(case[2], case[3], case[1], r = 100))
})
versions <- list(mgcv = format(packageVersion("mgcv")), spc = format(packageVersion("spc")))
answer <- list(versions = versions, limits = limits, fits = lapply(job$outputs, describe))
write_json(answer, paths[2], digits = I(7), auto_unbox = TRUE)
