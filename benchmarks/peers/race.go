//go:build linux

package main

import (
	"errors"
	"math"
	"slices"
)

// A runner is one way of calling a server, and what that has given.
type runner struct {
	server *server
	// point returns the points in order. The first is for warming up.
	point func(i int) point
	// calls are made back to back in each turn, by so many processes.
	calls, processes int
	// beside, if set, is kept as busy meanwhile.
	beside *server

	// answer gathers all calls but the first.
	answer
}

// race warms the runners up, and then has them take turns, so that they share any drift of the machine.
func race(turns int, runners ...*runner) error {
	var warm []*server
	for _, r := range runners {
		if !slices.Contains(warm, r.server) {
			if _, err := r.server.ask(request{[]point{r.point(0)}, 1}); err != nil {
				return err
			}
			warm = append(warm, r.server)
		}
	}
	for range turns {
		for _, r := range runners {
			if err := r.takeTurn(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *runner) takeTurn() error {
	points := make([]point, r.calls)
	for i := range points {
		points[i] = r.point(1 + len(r.Ln) + i)
	}
	besideErr := make(chan error, 1)
	go func() {
		var err error
		if r.beside != nil {
			_, err = r.beside.ask(request{points, r.processes})
		}
		besideErr <- err
	}()
	a, err := r.server.ask(request{points, r.processes})
	a.Ln, a.Seconds, a.CPUSeconds = append(r.Ln, a.Ln...), append(r.Seconds, a.Seconds...), r.CPUSeconds+a.CPUSeconds
	r.answer = a
	return errors.Join(err, <-besideErr)
}

func (r *runner) perCall() float64 { return median(r.Seconds) }

// cores is how many were busy on average.
func (r *runner) cores() float64 { return r.CPUSeconds / sum(r.Seconds) }

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// A difference compares two codes' ln L at the points that both were given.
type difference struct {
	points int
	// constant is the mean of theirs less ours, and largest the most that any point departs from it.
	constant, largest float64
	// span is the range of our ln L.
	span float64
}

func compare(ours, theirs []float64) difference {
	n := min(len(ours), len(theirs))
	d := difference{points: n, constant: (sum(theirs[:n]) - sum(ours[:n])) / float64(n), span: slices.Max(ours[:n]) - slices.Min(ours[:n])}
	for i := range n {
		d.largest = max(d.largest, math.Abs(theirs[i]-ours[i]-d.constant))
	}
	return d
}
