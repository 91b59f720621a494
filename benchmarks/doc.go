// Package benchmarks measures sirenflow at the size of real analyses. It has
// only Go benchmarks; docs/performance.md has their commands and figures.
package benchmarks
