# Writes the SYNTHETIC files in this folder, which no Python library can. Needs haven and bit64.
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

forms <- data.frame(
  rising = 1:3, falling = 1:-1, real = (3e9 + 2):3e9, day = structure(3:1, class = "Date"),
  digits = as.character(3:1), decimals = as.character(c(0.5, 1e5, NA)), sorted = sort(c(3, 1, 2)),
  levels = factor(c(30, 20, 10)), long = bit64::as.integer64(c("9007199254740993", NA, "1")),
  text = c(iconv("Zoë", "UTF-8", "latin1"), 'a "b"?', NA), nested = I(list(1, 2, 3))
)
endless <- data.frame(participant = 1:2e9)
compiled <- compiler::cmpfun(function(x) for (i in 1:3) x <- switch(x, a = sum(x), b = function() x))
others <- list(new.env(), sum, asNamespace("stats"), y ~ x, as.raw(1), 1i, new("externalptr"))
save(compiled, others, endless, forms, file = "forms.RData")
for (format in c("ascii", "native")) {
  file <- gzfile(paste0("forms-", format, ".rds"), "wb")
  serialize(list(compiled = compiled, others = others, forms = forms), file, format == "ascii", xdr = FALSE)
  close(file)
}
