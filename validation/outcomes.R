# Writes published data sets as sheets of outcomes into the folder given, with what R makes of each.
library(survival)
folder <- commandArgs(TRUE)[1]
sets <- list(
  gehan = with(MASS::gehan, data.frame(group = treat, time = time, case = cens, dose = pair)),
  aml = with(aml, data.frame(group = x, time = time, case = status, dose = seq_along(time) %% 7)),
  veteran = with(veteran, data.frame(group = celltype, time = time, case = status, dose = karno)),
  lung = with(lung, data.frame(group = sex, time = time, case = status - 1, dose = age))
)
for (name in names(sets)) {
  d <- sets[[name]]
  d$group <- factor(d$group, unique(d$group))
  sheet <- data.frame(subject = paste0("s", seq_len(nrow(d))), group = d$group, status = ifelse(d$case == 1, "case", "well"),
                      onset_min = ifelse(d$case == 1, d$time, NA), followed_min = d$time, dose = d$dose)
  write.csv(sheet, file.path(folder, paste0(name, ".csv")), row.names = FALSE, na = "")
  two <- droplevels(d[as.integer(d$group) <= 2, ])
  first <- d[as.integer(d$group) == 1, ]
  curve <- survfit(Surv(time, case) ~ 1, first, conf.type = "log-log")
  fit <- glm(case ~ dose, binomial, d)
  fit <- update(fit, start = coef(update(fit, start = coef(fit))))  # its errors are those of the last step but one
  answers <- list(
    log_rank = survdiff(Surv(time, case) ~ group, d)$chisq,
    fisher = fisher.test(table(two$group, factor(two$case, 0:1)))$p.value,
    incidence = binom.test(sum(first$case), nrow(first))$conf.int[1:2],
    at_risk = curve$n.risk, free = curve$surv, free_low = curve$lower, free_high = curve$upper,
    logistic = c(exp(coef(fit)[2]), exp(confint.default(fit)[2, ]), coef(summary(fit))[2, 4]),
    auc = as.numeric(pROC::auc(d$case, d$dose, direction = "<", quiet = TRUE))
  )
  lines <- sapply(names(answers), function(key) paste(c(key, format(answers[[key]], digits = 15)), collapse = " "))
  writeLines(lines, file.path(folder, paste0(name, ".txt")))
}
