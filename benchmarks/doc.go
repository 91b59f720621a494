// Package benchmarks measures sirenflow at the size of real analyses. It has the
// Go benchmarks, and the program in scale has those of large catalogues;
// docs/performance.md has their commands and figures.
package benchmarks
