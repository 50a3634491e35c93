# Writes the SYNTHETIC files in this folder, which no Python library can. Needs the haven package.
library(haven)

log <- data.frame(
  participant = rep(c("Zoë", "Al"), each = 4),
  time = as.Date("2025-03-29") + 0:3,
  state = c(1L, 0L, NA, 1L, 0L, 0L, 1L, 1L),
  served = c(FALSE, TRUE, FALSE, FALSE, FALSE, FALSE, FALSE, FALSE),
  arm = factor(rep(c("treatment", "placebo"), each = 4))
)
saveRDS(log, "plain.rds")

late <- log  # Late in the evening in New York is the next day in UTC, but early in the morning is not.
late$time <- as.POSIXct(paste(log$time, c("23:30", "08:00")), tz = "America/New_York")
late$state <- labelled_spss(c(1, 0, 9, 1, 0, 0, 1, 1), c(Missed = 0, Taken = 1, Lost = 9), na_values = 9)
late <- tibble::as_tibble(late)
sites <- data.frame(site = c("north", "south"), nurses = 2:3)
title <- "not a data frame"
save(late, sites, title, file = "several.RData", compress = "xz")

log$arm <- as.character(log$arm)
log$state <- c(1, 0, tagged_na("A"), 1, 0, 0, 1, 1)
write_sas(log, "plain.sas7bdat")
system("gzip -9nf plain.sas7bdat")
