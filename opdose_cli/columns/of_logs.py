"""The columns of the commands that read a log: name | label | style | meaning."""

DEFINITIONS = """
# `calibrate`, `analyze` and `check`
quantity | quantity | text | What the row estimates
estimate | estimate | amount | Its value; empty if the data cannot give it
basis | basis | text | `observed`, `model-based` or `given`
remark | remark | text | A result that is a word, or why the estimate is empty
people_per_contact | people per contact | amount | With `--over-time`: the caseload over the contacts made
caseload_planned | caseload, plan | amount | With places or sessions: the mean `caseload`, of people in a place, in simulated trials of the plan
waiting_list_planned | waiting list, plan | amount | Likewise `waiting_list`
booked | booked | amount | Sessions that were attended or missed, counting each person in a group
attended | attended | amount | Those that were attended
attended_planned | attended, plan | amount | The same in the plan
worker | worker | text | With `--by-worker`, their name in the log, or empty for the treated who have none; in a simulated log, a person's own
analyzed | analyzed | count | How many of their people are in the test
file | file | text | The saved result
row | row | count | Its row, from 1
column | column | text | The column that moved
saved | saved | text | The value in the file
now | now | text | The value today
# `simulate --log`
start | start | count | With places or sessions: the period in which a person entered
placed | placed | count | That in which they got a place, if they did
end | end | count | Their last in follow-up
declined | declined | text | Whether they refused the service
# `monitor`
planned | plan | amount | The median of simulated trials that run to plan, at the same calendar time
planned_low | plan, 2.5% | amount | 95% of those trials are above this and below `planned_high`
planned_high | plan, 97.5% | amount | The upper end of that range
status | status | text | `as planned`, `low` or `high` against that range, or `OFF PLAN`; a result in words; or why the estimate is empty
# `inspect`
heading | heading | text | A column of the log
role | role | text | The key under `log` that it seems to belong to
holds | holds | text | The kind of value in it
distinct | distinct | count | How many different values it has
empty | empty | count | How many of its cells are empty
examples | examples | text | Some of its values
"""
