//! Likelihoods and maximum-likelihood fits for hawkery.
