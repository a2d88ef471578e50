//! Checked event data for hawkery.
