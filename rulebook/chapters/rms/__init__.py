"""Orders of the RM-S market, from submission through pre-trade validation to settlement.

"Art" cites the market's rules for submitting orders, and "TPP" its technical conditions of operation.
"""
