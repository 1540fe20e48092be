"""The default method: the paper's model, scores and chart, made to hold on real structures."""
