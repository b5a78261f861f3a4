"""From measurements to series: periods, strata, repeats, running totals and line lists."""
