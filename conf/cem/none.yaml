# No search: refined is the same as equalized.
_target_: null
