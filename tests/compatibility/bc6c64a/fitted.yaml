# Fitted by opdose calibrate to '../../../configs/synthetic-pilot.csv': 60 people and 3,548
# person-periods. Rates are probabilities per period.
# A contact adds 0.101 (95% interval 0.056 to 0.167) to the chance of recovery. The lift assumes
# that staff chose whom to contact by history or by type alone, and that a contact adds the same
# to everyone's chance of recovery, for one period.
# The log's people entered over 14 periods, and 2% dropped out. Set design.enrollment and
# design.dropout to what the trial will have.
version: 1                 # The format version, 1
model:
  clock: discrete          # Discrete: chances per period, and at most one contact a person in each. Continuous: rates, and staff contact a lapsed person again and again without a pause
  success: 0.10144         # Chance that a contact works
  service_rate: 1          # Contacts a busy server completes per unit of time
  types:                   # Kinds of people, in place of between_sd
    - {share: 0.60233, lapse: 0.10169, recovery: 0.53066}
    - {share: 0.39767, lapse: 0.2656, recovery: 0.10502}
design:
  servers: 5               # Staff who serve the treated arm
  treated: 30              # People in the treated arm
  horizon: 60              # How long each person is followed
  start: untreated         # Each arm starts in its own long-run state, or both in the one without service (the default with enrollment)
pilot:
  servers: 5               # The pilot's staff
  treated: 30              # Its treated arm
  control: 30              # Its control arm
log:
  file: ../../../configs/synthetic-pilot.csv # Text, Excel, Stata, SPSS, SAS or R file, relative to the parameter file
  period: 1                # Days in a period, or units when time is numbers
  served_affects: next     # A contact acts on the next period's state, or came before its own row's
fitted_to:
  periods: 60              # How long the fitted log followed people
  run_ins:                 # What run-ins explained in the log
    - {periods: 7, r2: 0.4703}
    - {periods: 14, r2: 0.7363}
    - {periods: 28, r2: 0.7271}
uncertainty:
  around: {share: [0.60233, 0.39767], lapse: [0.10169, 0.2656], recovery: [0.53066, 0.10502], success: 0.10144}
  backtest: {fitted: 20, foreseen: 60, mean_error: 0.00801, variance_ratio: 1.09333}
  draws:                   # Equally plausible fits, as calibrate writes them
    - {share: [0.51841, 0.48159], lapse: [0.10255, 0.28317], recovery: [0.57277, 0.11401], success: 0.045357}
    - {share: [0.59987, 0.40013], lapse: [0.11761, 0.28419], recovery: [0.5308, 0.10937], success: 0.051776}
    - {share: [0.50252, 0.49748], lapse: [0.094093, 0.26366], recovery: [0.54323, 0.11075], success: 0.056162}
    - {share: [0.48939, 0.51061], lapse: [0.10222, 0.25828], recovery: [0.49282, 0.11171], success: 0.059732}
    - {share: [0.61707, 0.38293], lapse: [0.095604, 0.27874], recovery: [0.55055, 0.10431], success: 0.063896}
    - {share: [0.43267, 0.56733], lapse: [0.10835, 0.2609], recovery: [0.53714, 0.098937], success: 0.065394}
    - {share: [0.63052, 0.36948], lapse: [0.099758, 0.33319], recovery: [0.49023, 0.11445], success: 0.06668}
    - {share: [0.61655, 0.38345], lapse: [0.098095, 0.27468], recovery: [0.50563, 0.104], success: 0.069319}
    - {share: [0.73897, 0.26103], lapse: [0.10587, 0.26932], recovery: [0.54133, 0.1249], success: 0.0707}
    - {share: [0.54107, 0.45893], lapse: [0.10164, 0.29075], recovery: [0.50879, 0.10837], success: 0.072094}
    - {share: [0.55258, 0.44742], lapse: [0.10994, 0.25605], recovery: [0.53114, 0.10629], success: 0.072867}
    - {share: [0.55607, 0.44393], lapse: [0.099969, 0.23764], recovery: [0.48275, 0.095656], success: 0.074245}
    - {share: [0.55251, 0.44749], lapse: [0.10337, 0.27268], recovery: [0.5454, 0.091468], success: 0.075056}
    - {share: [0.6327, 0.3673], lapse: [0.10696, 0.27612], recovery: [0.5608, 0.097354], success: 0.076209}
    - {share: [0.56319, 0.43681], lapse: [0.10603, 0.29031], recovery: [0.53126, 0.094588], success: 0.076767}
    - {share: [0.57616, 0.42384], lapse: [0.10011, 0.25019], recovery: [0.522, 0.10786], success: 0.07775}
    - {share: [0.60075, 0.39925], lapse: [0.096889, 0.29101], recovery: [0.58801, 0.11003], success: 0.078884}
    - {share: [0.61687, 0.38313], lapse: [0.10616, 0.30818], recovery: [0.53889, 0.08345], success: 0.079699}
    - {share: [0.59196, 0.40804], lapse: [0.087858, 0.23373], recovery: [0.64823, 0.099672], success: 0.080782}
    - {share: [0.60145, 0.39855], lapse: [0.093605, 0.25123], recovery: [0.54145, 0.11319], success: 0.081844}
    - {share: [0.50665, 0.49335], lapse: [0.10266, 0.27863], recovery: [0.48784, 0.11571], success: 0.082447}
    - {share: [0.58401, 0.41599], lapse: [0.09968, 0.26399], recovery: [0.53634, 0.11796], success: 0.083723}
    - {share: [0.55476, 0.44524], lapse: [0.10336, 0.24877], recovery: [0.53778, 0.10437], success: 0.084326}
    - {share: [0.53375, 0.46625], lapse: [0.091482, 0.34164], recovery: [0.53823, 0.087563], success: 0.084745}
    - {share: [0.65489, 0.34511], lapse: [0.095721, 0.24774], recovery: [0.49372, 0.10359], success: 0.085314}
    - {share: [0.59979, 0.40021], lapse: [0.097264, 0.26929], recovery: [0.52979, 0.094704], success: 0.085971}
    - {share: [0.58344, 0.41656], lapse: [0.11177, 0.25849], recovery: [0.50022, 0.097012], success: 0.087137}
    - {share: [0.65365, 0.34635], lapse: [0.10547, 0.24446], recovery: [0.54412, 0.096042], success: 0.08803}
    - {share: [0.63424, 0.36576], lapse: [0.11189, 0.25731], recovery: [0.5641, 0.11125], success: 0.088824}
    - {share: [0.57907, 0.42093], lapse: [0.099938, 0.31038], recovery: [0.50233, 0.090655], success: 0.089804}
    - {share: [0.59389, 0.40611], lapse: [0.10366, 0.26622], recovery: [0.4928, 0.083511], success: 0.090296}
    - {share: [0.66772, 0.33228], lapse: [0.10042, 0.25015], recovery: [0.53324, 0.11553], success: 0.090549}
    - {share: [0.5168, 0.4832], lapse: [0.10319, 0.3135], recovery: [0.5186, 0.081722], success: 0.091119}
    - {share: [0.48308, 0.51692], lapse: [0.11064, 0.27073], recovery: [0.52419, 0.1126], success: 0.091761}
    - {share: [0.58863, 0.41137], lapse: [0.095715, 0.31549], recovery: [0.53891, 0.099705], success: 0.092214}
    - {share: [0.59926, 0.40074], lapse: [0.10771, 0.27682], recovery: [0.55926, 0.097567], success: 0.092927}
    - {share: [0.67058, 0.32942], lapse: [0.10625, 0.26398], recovery: [0.54971, 0.10071], success: 0.093731}
    - {share: [0.58223, 0.41777], lapse: [0.093676, 0.25461], recovery: [0.5526, 0.11267], success: 0.094241}
    - {share: [0.55855, 0.44145], lapse: [0.10635, 0.25271], recovery: [0.52729, 0.10694], success: 0.094993}
    - {share: [0.61511, 0.38489], lapse: [0.10478, 0.25178], recovery: [0.55853, 0.10712], success: 0.095652}
    - {share: [0.63699, 0.36301], lapse: [0.10341, 0.28269], recovery: [0.52353, 0.12055], success: 0.096477}
    - {share: [0.64993, 0.35007], lapse: [0.1001, 0.30714], recovery: [0.54116, 0.082991], success: 0.097167}
    - {share: [0.59621, 0.40379], lapse: [0.094175, 0.26541], recovery: [0.52217, 0.13025], success: 0.097793}
    - {share: [0.6209, 0.3791], lapse: [0.10456, 0.30277], recovery: [0.57246, 0.096625], success: 0.098153}
    - {share: [0.51736, 0.48264], lapse: [0.099484, 0.2656], recovery: [0.5456, 0.11756], success: 0.098835}
    - {share: [0.64844, 0.35156], lapse: [0.099634, 0.25913], recovery: [0.52749, 0.12238], success: 0.099219}
    - {share: [0.58088, 0.41912], lapse: [0.095562, 0.24227], recovery: [0.56842, 0.11088], success: 0.099879}
    - {share: [0.55015, 0.44985], lapse: [0.096834, 0.22906], recovery: [0.5243, 0.11144], success: 0.10045}
    - {share: [0.63106, 0.36894], lapse: [0.097512, 0.26894], recovery: [0.56342, 0.11244], success: 0.10102}
    - {share: [0.55218, 0.44782], lapse: [0.11071, 0.27915], recovery: [0.5601, 0.1151], success: 0.10211}
    - {share: [0.5707, 0.4293], lapse: [0.10557, 0.29222], recovery: [0.46983, 0.11816], success: 0.10258}
    - {share: [0.6403, 0.3597], lapse: [0.10583, 0.26435], recovery: [0.51635, 0.10273], success: 0.10327}
    - {share: [0.53225, 0.46775], lapse: [0.10289, 0.25912], recovery: [0.5012, 0.091573], success: 0.10385}
    - {share: [0.57111, 0.42889], lapse: [0.1085, 0.26952], recovery: [0.50702, 0.097268], success: 0.10438}
    - {share: [0.6957, 0.3043], lapse: [0.116, 0.26429], recovery: [0.51064, 0.098788], success: 0.1052}
    - {share: [0.53203, 0.46797], lapse: [0.10029, 0.26113], recovery: [0.55332, 0.095622], success: 0.1059}
    - {share: [0.63487, 0.36513], lapse: [0.097661, 0.24582], recovery: [0.4989, 0.10363], success: 0.10655}
    - {share: [0.71712, 0.28288], lapse: [0.1052, 0.35482], recovery: [0.50433, 0.11569], success: 0.10759}
    - {share: [0.53903, 0.46097], lapse: [0.10659, 0.29329], recovery: [0.57012, 0.099635], success: 0.10816}
    - {share: [0.61769, 0.38231], lapse: [0.093365, 0.27033], recovery: [0.54486, 0.098292], success: 0.10883}
    - {share: [0.53442, 0.46558], lapse: [0.10658, 0.26918], recovery: [0.53211, 0.10273], success: 0.10948}
    - {share: [0.67038, 0.32962], lapse: [0.093951, 0.28041], recovery: [0.5787, 0.091312], success: 0.11038}
    - {share: [0.68278, 0.31722], lapse: [0.09778, 0.27385], recovery: [0.5371, 0.10477], success: 0.11111}
    - {share: [0.6329, 0.3671], lapse: [0.11252, 0.2744], recovery: [0.53624, 0.10089], success: 0.11223}
    - {share: [0.61639, 0.38361], lapse: [0.097311, 0.26636], recovery: [0.53088, 0.11863], success: 0.11297}
    - {share: [0.41443, 0.58557], lapse: [0.11444, 0.27001], recovery: [0.53641, 0.11539], success: 0.11357}
    - {share: [0.666, 0.334], lapse: [0.10292, 0.24553], recovery: [0.55862, 0.10446], success: 0.11422}
    - {share: [0.56617, 0.43383], lapse: [0.094724, 0.25992], recovery: [0.52345, 0.095635], success: 0.11467}
    - {share: [0.56936, 0.43064], lapse: [0.10572, 0.26548], recovery: [0.5483, 0.087129], success: 0.11548}
    - {share: [0.54801, 0.45199], lapse: [0.11346, 0.24443], recovery: [0.4892, 0.10348], success: 0.11601}
    - {share: [0.51822, 0.48178], lapse: [0.10498, 0.27909], recovery: [0.52385, 0.11069], success: 0.11685}
    - {share: [0.50234, 0.49766], lapse: [0.10421, 0.27133], recovery: [0.55289, 0.10171], success: 0.11786}
    - {share: [0.70019, 0.29981], lapse: [0.097191, 0.25178], recovery: [0.56977, 0.10081], success: 0.11866}
    - {share: [0.55801, 0.44199], lapse: [0.10352, 0.27559], recovery: [0.49854, 0.093011], success: 0.11934}
    - {share: [0.61848, 0.38152], lapse: [0.095802, 0.26892], recovery: [0.52015, 0.097624], success: 0.12015}
    - {share: [0.65014, 0.34986], lapse: [0.11302, 0.29877], recovery: [0.52662, 0.095204], success: 0.12077}
    - {share: [0.7167, 0.2833], lapse: [0.10854, 0.34505], recovery: [0.52548, 0.098721], success: 0.12153}
    - {share: [0.58199, 0.41801], lapse: [0.094792, 0.23541], recovery: [0.51109, 0.12031], success: 0.12227}
    - {share: [0.61637, 0.38363], lapse: [0.10766, 0.24063], recovery: [0.56384, 0.09096], success: 0.12317}
    - {share: [0.59967, 0.40033], lapse: [0.10415, 0.30316], recovery: [0.54596, 0.093302], success: 0.12377}
    - {share: [0.76722, 0.23278], lapse: [0.1024, 0.31954], recovery: [0.56594, 0.097136], success: 0.1252}
    - {share: [0.63538, 0.36462], lapse: [0.098418, 0.25907], recovery: [0.55639, 0.086725], success: 0.12614}
    - {share: [0.65338, 0.34662], lapse: [0.10345, 0.26198], recovery: [0.54776, 0.085054], success: 0.12814}
    - {share: [0.63266, 0.36734], lapse: [0.086612, 0.26253], recovery: [0.52922, 0.11038], success: 0.12939}
    - {share: [0.58882, 0.41118], lapse: [0.1106, 0.27665], recovery: [0.5068, 0.11475], success: 0.13118}
    - {share: [0.59259, 0.40741], lapse: [0.092337, 0.32999], recovery: [0.47829, 0.10194], success: 0.13224}
    - {share: [0.61628, 0.38372], lapse: [0.096517, 0.24591], recovery: [0.55571, 0.098711], success: 0.13406}
    - {share: [0.61696, 0.38304], lapse: [0.093035, 0.27424], recovery: [0.58889, 0.11792], success: 0.13681}
    - {share: [0.64582, 0.35418], lapse: [0.11256, 0.30136], recovery: [0.50946, 0.10785], success: 0.13773}
    - {share: [0.6827, 0.3173], lapse: [0.097495, 0.24011], recovery: [0.51392, 0.082516], success: 0.14088}
    - {share: [0.64955, 0.35045], lapse: [0.096371, 0.29582], recovery: [0.49594, 0.10942], success: 0.14188}
    - {share: [0.71459, 0.28541], lapse: [0.099247, 0.23383], recovery: [0.57376, 0.12687], success: 0.14313}
    - {share: [0.57924, 0.42076], lapse: [0.096439, 0.25377], recovery: [0.52476, 0.12246], success: 0.14543}
    - {share: [0.63277, 0.36723], lapse: [0.10066, 0.27833], recovery: [0.51307, 0.10056], success: 0.14961}
    - {share: [0.54772, 0.45228], lapse: [0.0932, 0.24697], recovery: [0.52267, 0.10583], success: 0.15137}
    - {share: [0.61644, 0.38356], lapse: [0.10176, 0.24457], recovery: [0.50462, 0.088095], success: 0.1548}
    - {share: [0.56821, 0.43179], lapse: [0.091756, 0.27153], recovery: [0.49258, 0.1], success: 0.15863}
    - {share: [0.60398, 0.39602], lapse: [0.10763, 0.27002], recovery: [0.50908, 0.083904], success: 0.16688}
    - {share: [0.6306, 0.3694], lapse: [0.095824, 0.23255], recovery: [0.55286, 0.12559], success: 0.17125}
    - {share: [0.5777, 0.4223], lapse: [0.09419, 0.22319], recovery: [0.57817, 0.1069], success: 0.18809}
