"""Stochastic search with an observable state, after Hannah, Powell and Blei.

    history --weighting--> belief --query--> weighted scenarios --model--> decision

`function_based` is their Algorithm 1 and `gradient_based` their Algorithm 2. The weightings are
`kernel`, `dirichlet`, `forest` and `forecast`; `validation` scores them and `auto` blends them.

For rows with times and series, `restating` makes one history of them all, from their `pattern`,
`levels` and `recall`. `ahead` decides and backtests with it, `correction` keeps a fit from growing
stale, and `orders` meets limits that span rows.
"""
