package main

import (
	"fmt"
	"math"
	"time"
)

// pace foretells the end of a step from its speed so far.
type pace struct {
	began time.Time
	// A resumed step does not start from nothing.
	first, last float64
	started     bool
}

// remaining takes the share that is done. It returns words to follow a percentage, or "" while it is too early to tell.
func (p *pace) remaining(now time.Time, done float64) string {
	const settling = 2 * time.Second
	// An estimate such as the sampler's may slip a little. A larger fall is a new pass.
	if !p.started || done < p.last/2 {
		*p = pace{began: now, first: done, started: true}
	}
	p.last = done
	spent := now.Sub(p.began)
	if spent < settling || done <= p.first || done >= 1 {
		return ""
	}
	switch seconds := spent.Seconds() * (1 - done) / (done - p.first); {
	case seconds < 90:
		return fmt.Sprintf(", about %.0f s left", math.Ceil(seconds))
	case seconds < 90*60:
		return fmt.Sprintf(", about %.0f min left", seconds/60)
	default:
		return fmt.Sprintf(", about %.1f h left", seconds/3600)
	}
}
