# What R reports for raw tables with factors and gaps: the response on all other columns.
suppressMessages(for (p in c("car", "jsonlite")) library(p, character.only = TRUE))
invisible(Sys.setlocale("LC_COLLATE", "C"))

responses <- c(
  "ISLR/Hitters" = "Salary", "carData/Prestige" = "prestige",
  "openintro/possum" = "tail_l", "carData/Leinhardt" = "infant",
  "openintro/births14" = "weight", "MASS/biopsy" = "ID",
  "modeldata/penguins" = "body_mass_g", "AER/GSS7402" = "agefirstbirth",
  "Ecdat/Males" = "wage", "modeldata/credit_data" = "Price",
  "Ecdat/PSID" = "kids", "openintro/gss2010" = "hrs1",
  "modeldata/steroidogenic_toxicity" = "cortisol", "openintro/exam_grades" = "course_grade",
  "carData/Chile" = "statusquo", "vcd/Arthritis" = "Age",
  "MASS/OME" = "Trials", "geepack/dietox" = "Time",
  "Ecdat/Garch" = "sf", "nlme/Glucose" = "conc",
  "HSAUR/BtheB" = "bdi.8m", "mstate/aidssi2" = "age.inf",
  "rpart/stagec" = "g2", "mlmRev/Gcsemv" = "course",
  "nlme/Alfalfa" = "Yield", "Stat2Data/Goldenrod" = "Wall04",
  "vcdExtra/Titanicp" = "age", "Ecdat/Hdma" = "uria",
  "DAAG/socsupport" = "BDI", "Stat2Data/Caterpillars" = "LogNassim",
  "AER/GrowthDJ" = "literacy60", "HLMdiag/ahd" = "baseline",
  "vcdExtra/Cormorants" = "count", "heplots/TIPI" = "familysize",
  "pscl/politicalInformation" = "length", "carData/Davis" = "repht",
  "openintro/ncbirths" = "weight", "survival/pbc" = "protime",
  "carData/SLID" = "age", "Ecdat/Accident" = "acc"
)
formulas <- list(
  c("carData/Prestige", "log(prestige) ~ log(income) * type + I(education^2)"),
  c("carData/SLID", "sqrt(wages) ~ 0 + language + sex * poly(age, 2) + scale(education)"),
  c("datasets/airquality", "Ozone ~ factor(Month) + Solar.R + log(Wind):Temp")
)

report <- function(table, model) {
  rows <- read.csv(paste0(table, ".csv"), na.strings = "", check.names = FALSE)
  fit <- lm(as.formula(model), rows, na.action = na.exclude)
  gaps <- is.na(residuals(fit))
  some <- unique(round(seq(1, nrow(rows), length.out = 25)))
  inflation <- if (length(labels(fit)) > 1) as.matrix(suppressMessages(suppressWarnings(vif(fit))))[, 1] else 1
  list(
    table = unbox(table), model = unbox(model), rows = some - 1, gaps = unbox(sum(gaps)),
    coefficients = unname(coef(fit)), gvif = unname(inflation),
    leverage = unname(ifelse(gaps, NA, hatvalues(fit))[some]),
    cooks_distance = unname(cooks.distance(fit)[some]),
    fitted = unname(fitted(fit)[some]),
    total_cook = unbox(sum(cooks.distance(fit), na.rm = TRUE))
  )
}

found <- list(
  tables = unname(Map(report, names(responses), paste0("`", responses, "` ~ ."))),
  formulas = lapply(formulas, function(pair) report(pair[1], pair[2]))
)
write_json(found, commandArgs(TRUE)[1], digits = I(13), na = "null")
