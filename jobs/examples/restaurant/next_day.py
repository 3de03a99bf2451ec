"""Plays the till: adds the next day's portions from yaz_next_days.csv to yaz_log.csv."""

import csv
from pathlib import Path

here = Path(__file__).parent
log = list(csv.DictReader((here / "yaz_log.csv").read_text().splitlines()))
days = csv.DictReader((here / "yaz_next_days.csv").read_text().splitlines())
day = next(day for day in days if day["date"] > log[-1]["date"])
with (here / "yaz_log.csv").open("a") as file:
    for item in dict.fromkeys(row["item"] for row in log):
        print(day["date"], item, day[item], sep=",", file=file)
print("Added", day["date"])
