"""The conformance suite for a layer. It needs neither pytest nor Hypothesis."""
