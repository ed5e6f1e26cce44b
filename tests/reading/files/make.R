trial <- read.csv("trial.csv", na.strings = "", encoding = "UTF-8")
trial$enrolled <- as.Date(trial$enrolled)
arms <- c("Placebo", "M\u00e9dicament")

factors <- trial
factors$arm <- factor(trial$arm, rev(arms))
factors$enrolled <- as.POSIXct(format(trial$enrolled), tz = "Asia/Tokyo")
factors$time <- as.difftime(trial$time * 24, units = "hours")
factors$event <- trial$event == "Yes"
factors$notes <- I(as.list(seq_len(nrow(trial))))
saveRDS(factors, "factors.rds")
save(trial, arms, file = "trial.RData", compress = "xz")

coded <- trial
coded$arm <- match(trial$arm, rev(arms))
coded$event <- match(trial$event, c("Yes", "No"))

labelled <- tibble::as_tibble(coded)
labelled$arm <- haven::labelled(coded$arm, setNames(1:2, rev(arms)))
labelled$event <- haven::labelled(coded$event, c(Yes = 1L, No = 2L))
labelled$time <- haven::labelled_spss(ifelse(is.na(trial$time), 999, trial$time), na_values = 999)
saveRDS(labelled, "labelled.rds", compress = "bzip2")

attr(coded$arm, "format.sas") <- "ARMS"
coded$event <- trial$event
haven::write_sas(coded, "trial.sas7bdat")
