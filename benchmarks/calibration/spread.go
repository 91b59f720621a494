package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/cluster"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

// A campaign is the universes of one command, which tasks can share.
type campaign struct {
	study                    study
	name, path               string
	first, universes, events int
}

func (c campaign) measure(ctx context.Context, number int) (record, error) {
	r, err := measure(ctx, c.study, number)
	if err != nil {
		return r, fmt.Errorf("universe %d: %w", number, err)
	}
	r.Study, r.Universe, r.Events = c.name, number, c.events
	return r, nil
}

// spread fills the log by tasks, each of which runs this program with the same arguments.
func (c campaign) spread(ctx context.Context, args []string, executor cluster.Executor, shards int) error {
	root := tasks.BesideFile(c.path)
	unlock, err := disk.Lock(ctx, root, nil)
	if err != nil {
		return err
	}
	defer unlock()
	key, err := c.key()
	if err != nil {
		return err
	}
	plan, err := tasks.Create(root, key, args, []tasks.Stage{{Name: tasks.Universes, Tasks: shards}, {Name: tasks.Finish, Tasks: 1}})
	if err != nil {
		return err
	}
	return cluster.Run(ctx, plan, executor, cluster.Listener{Info: func(line string) { fmt.Fprintln(os.Stderr, line) }, Progress: func(string, int64, int64) {}})
}

func (c campaign) key() (string, error) {
	return tasks.Key([]any{c.name, c.first, c.universes, c.events})
}

// runTask takes the arguments that follow "task" in [tasks.Plan.Command].
func runTask(ctx context.Context, args []string) error {
	plan, err := tasks.Open(args[0])
	if err != nil {
		return err
	}
	index, err := strconv.Atoi(args[2])
	if err = errors.Join(err, os.Chdir(plan.Folder)); err != nil {
		return err
	}
	return plan.Run(ctx, args[1], index, func(t *tasks.Task) error {
		return runAs(ctx, plan.Args, io.Discard, func(c campaign, log *resultLog) error {
			if key, err := c.key(); err != nil || key != plan.Key {
				return errors.New("the program has changed since the plan was made; run the same command again")
			}
			return c.do(ctx, t, log)
		})
	})
}

func (c campaign) do(ctx context.Context, t *tasks.Task, log *resultLog) error {
	if t.Stage == tasks.Finish {
		return c.gather(t, log)
	}
	var records []record
	for number, end := t.Share(int64(c.universes)); number < end; number++ {
		if !log.has(c.first + int(number)) {
			r, err := c.measure(ctx, c.first+int(number))
			if err != nil {
				return err
			}
			records = append(records, r)
		}
	}
	return t.Keep(records)
}

// gather replaces the log whole, since appending is not safe on a network disk.
func (c campaign) gather(t *tasks.Task, log *resultLog) error {
	err := tasks.Records(t, tasks.Universes, func(_ int, records *[]record) error {
		for _, r := range *records {
			if !log.has(r.Universe) {
				log.records = append(log.records, r)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	defer t.Leaves(c.path)
	return atomicfile.Write(c.path, func(w io.Writer) error {
		for _, r := range log.records {
			err = errors.Join(err, json.NewEncoder(w).Encode(r))
		}
		return err
	})
}
