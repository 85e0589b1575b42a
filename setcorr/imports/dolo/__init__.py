"""dolo's YAML models, in its present syntax and its older one."""
