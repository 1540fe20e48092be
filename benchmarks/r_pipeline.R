# The paper's pipeline in the authors' tools, given the eigenfunctions. Sourced by other scripts.
suppressPackageStartupMessages({
  library(mgcv)
  library(spc)
  library(jsonlite)
})

read_job <- function(path) {
  job <- fromJSON(path, simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
  job$outputs <- lapply(job$outputs, function(output) {
    output$functions <- do.call(cbind, output$functions)
    colnames(output$functions) <- paste0("phi", seq_len(ncol(output$functions)))
    output
  })
  job
}

readings_frame <- function(job, columns, output) {
  frame <- as.data.frame(columns[c("day", "slot", job$covariates)])
  frame$t <- (frame$slot - 0.5) * 24 / job$slots
  frame$u <- columns[[output$name]]
  cbind(frame, output$functions[frame$slot, , drop = FALSE])
}

training_frame <- function(job, output) {
  frame <- readings_frame(job, job$training, output)
  frame$u[abs(frame$u - mean(frame$u, na.rm = TRUE)) > 3 * sd(frame$u, na.rm = TRUE)] <- NA
  frame$day <- factor(frame$day)
  droplevels(na.omit(frame))
}

fixed_effects <- function(job) {
  reformulate(c('s(t, bs = "cc", k = 10)', sprintf('s(%s, bs = "cr", k = 10)', job$covariates)), "u")
}

daily_knots <- list(t = seq(0, 24, length.out = 10))

fit_independent <- function(job, output) {
  gam(fixed_effects(job), data = training_frame(job, output), knots = daily_knots, method = "REML")
}

fit_mixed <- function(job, output) {
  scores <- pdDiag(reformulate(colnames(output$functions), intercept = FALSE))
  gamm(fixed_effects(job), data = training_frame(job, output), knots = daily_knots,
       random = list(day = scores), method = "REML")
}

variances_of <- function(fit, output) {
  noise <- fit$lme$sigma^2
  list(scores = unname(diag(as.matrix(fit$lme$modelStruct$reStruct$day))) * noise, noise = noise)
}
