"""Studies that fit the compartmental model in dated stages."""
