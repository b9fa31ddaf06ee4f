"""The three ways to run the stages on samples. Each turns batches into findings, in order."""
