"""The filter that integrates out the reefs' yearly losses and their ceilings. All is compiled."""
