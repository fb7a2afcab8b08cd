//go:build nointents

package engine

// heedsIntents is false only in a build that shows that the history checker finds faults.
const heedsIntents = false
