// Package operators holds the five steps that take galaxies to a likelihood.
//
// Three build the line-of-sight prior:
//
//	galaxies -> Pixelize -> ThresholdMask -> SampleRedshifts -> prior
//
// and two weigh events against it:
//
//	prior -> Weight -> KDEEvaluate -> sum by event
//
// All work row by row, so neighbours fuse, and any [pipeline.Map] of your own can
// stand between them. Columns that an operator does not name pass through it.
// Package catalog has the columns' names.
package operators
