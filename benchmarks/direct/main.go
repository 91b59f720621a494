// Command direct times an analysis's likelihood from within Go, one point to a call,
// for python/benchmarks/overhead.py to set its own times against.
//
//	direct ANALYSIS OUT WORKERS
//
// It answers each JSON object {"columns": [...], "points": [[...], ...]} with the seconds that all the calls took.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strconv"
	"time"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/pipeline"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: direct ANALYSIS OUT WORKERS")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, path, out, workers string) error {
	count, err := strconv.Atoi(workers)
	if err != nil {
		return err
	}
	analysis, err := inference.Load(path)
	if err != nil {
		return err
	}
	l, err := analysis.Likelihood(ctx, inference.Options{Out: out, Resources: pipeline.Options{Workers: count}})
	if err != nil {
		return err
	}
	for requests := json.NewDecoder(os.Stdin); ; {
		var request struct {
			Columns []string
			Points  [][]float64
		}
		if err := requests.Decode(&request); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		start := time.Now()
		for i := range request.Points {
			if _, err := l.Evaluate(ctx, request.Columns, request.Points[i:i+1]); err != nil {
				return err
			}
		}
		fmt.Println(time.Since(start).Seconds())
	}
}
