package cluster

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// Local runs each task as a child process.
type Local struct {
	// Resources are divided among the tasks that run at once.
	Resources
	// Jobs is the most that do, or 0 for as many as the resources allow.
	Jobs int
}

func (l Local) attempt(ctx context.Context, plan *tasks.Plan, listener Listener) error {
	const leastMemory = 128 << 20
	cores := workers.Count(l.Workers)
	for _, stage := range plan.Stages {
		left := plan.Pending(stage)
		if len(left) == 0 {
			continue
		}
		atOnce := min(len(left), cmp.Or(l.Jobs, min(cores, int(max(1, l.Memory/leastMemory)))))
		each := Resources{max(1, cores/atOnce), workers.Share(l.Memory, int64(atOnce))}
		listener.Info(fmt.Sprintf("stage %s: %d of %d tasks to do", stage.Name, len(left), stage.Tasks))
		workers.Each(atOnce, len(left), func(_, i int) {
			if ctx.Err() == nil {
				runChild(ctx, plan, stage.Name, left[i], each)
				listener.show(plan)
			}
		})
		if ctx.Err() != nil || len(plan.Pending(stage)) > 0 {
			break
		}
	}
	return context.Cause(ctx)
}

func runChild(ctx context.Context, plan *tasks.Plan, stage string, index int, resources Resources) {
	words := append(plan.Command(stage, index), resources.flags()...)
	child := exec.CommandContext(ctx, words[0], words[1:]...)
	var printed bytes.Buffer
	child.Stderr = &printed
	// An interrupted sampler still saves its checkpoint.
	child.Cancel, child.WaitDelay = func() error { return child.Process.Signal(os.Interrupt) }, 10*time.Second
	if err := child.Run(); err != nil && ctx.Err() == nil && plan.Failed(stage, index) == "" {
		note(plan, stage, index, fmt.Sprintf("%sthe process ended: %v", &printed, err))
	}
}
