"""Studies of classical estimates of Rt, and forecasts, around policy dates."""
