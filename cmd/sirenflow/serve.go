package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/version"
)

// The Python package talks to this program in frames: a kind, a little-endian
// uint32 length, and that many bytes. The two are released together, so this is no promise to others.
//
// A request holds a uint32 length, that many bytes of column names, each ended by
// a NUL, and then rows of float64. Any warnings come before its one answer or failure.
// The first answer is unasked for, and is a [greeting].
const (
	protocol = 1

	askScores = 'S' // a float64 for each row: ln L after the guards and constraints
	askTable  = 'T' // the CSV of the likelihood command

	sendAnswer, sendWarning, sendFailure = 'A', 'W', 'F'
)

type greeting struct {
	Version string                `json:"version"`
	Events  []string              `json:"events"`
	Free    []string              `json:"free"`
	Priors  []inference.PriorForm `json:"priors"`
	// Inputs has each file's size and time, by which a second process knows that it has read the same.
	Inputs map[string][2]int64 `json:"inputs"`
}

type server struct {
	in       *bufio.Reader
	out      *bufio.Writer
	l        *inference.Likelihood
	troubles troubles
}

func (a *app) serveCommand() *cobra.Command {
	command := &cobra.Command{Use: "serve ANALYSIS", Short: "Answer the Python package", Hidden: true, Args: cobra.ExactArgs(1)}
	spoken := command.Flags().Int("protocol", 0, "the package's `version` of the protocol")
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		s := &server{in: bufio.NewReader(a.stdin), out: bufio.NewWriter(a.stdout), troubles: troubles{}}
		if *spoken != protocol {
			return s.reply(nil, fmt.Errorf("the program %s does not match the Python package; unset SIRENFLOW_BINARY, or install both again", os.Args[0]))
		}
		options := a.options()
		options.Warn = s.warn
		hello, err := s.open(ctx, args[0], a.flags.overrides, options)
		a.console.endStep()
		a.console.quiet = true // a call is no step to report
		if sendErr := s.reply(hello, err); sendErr != nil || s.l == nil {
			return sendErr
		}
		// No context ends a wait for input, and interruptible would slow every call.
		ended := make(chan error, 1)
		go func() { ended <- s.serve(ctx) }()
		select {
		case err := <-ended:
			return err
		case <-ctx.Done():
			return nil
		}
	})
	return command
}

func (s *server) open(ctx context.Context, path string, overrides []string, options inference.Options) ([]byte, error) {
	analysis, err := inference.Load(path, overrides...)
	if err != nil {
		return nil, err
	}
	hello := greeting{Version: version.String(), Inputs: map[string][2]int64{}}
	hello.Free, hello.Priors = analysis.Free()
	for _, input := range analysis.Inputs() {
		if info, err := os.Stat(input); err == nil { // a missing one is reported where it is read
			hello.Inputs[input] = [2]int64{info.Size(), info.ModTime().UnixNano()}
		}
	}
	if s.l, err = analysis.Likelihood(ctx, options); err != nil {
		return nil, err
	}
	hello.Events = s.l.Events()
	return json.Marshal(hello)
}

// serve answers until its input ends. A bad point fails its own request only.
func (s *server) serve(ctx context.Context) error {
	var request bytes.Buffer
	for ctx.Err() == nil {
		var head [5]byte
		if _, err := io.ReadFull(s.in, head[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("standard input: %w", err)
		}
		request.Reset()
		if _, err := io.CopyN(&request, s.in, int64(binary.LittleEndian.Uint32(head[1:]))); err != nil {
			return fmt.Errorf("standard input: %w", err)
		}
		if err := s.reply(s.answer(ctx, head[0], request.Bytes())); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) answer(ctx context.Context, kind byte, request []byte) ([]byte, error) {
	columns, points, ok := decodePoints(request)
	if !ok || kind != askScores && kind != askTable {
		return nil, errors.New("the request is malformed")
	}
	allowed, err := s.l.Allowed(columns, points)
	if err != nil {
		return nil, err
	}
	if kind == askTable {
		evaluations, err := s.l.Evaluate(ctx, columns, points)
		if err != nil {
			return nil, err
		}
		withPrior := eventsWithPrior(s.l)
		rows := [][]string{header(columns, s.l, withPrior)}
		for i, e := range evaluations {
			rows = append(rows, row(points[i], e, allowed[i], withPrior))
		}
		var table bytes.Buffer
		err = csv.NewWriter(&table).WriteAll(rows)
		return table.Bytes(), err
	}
	var kept [][]float64
	for i, point := range points {
		if allowed[i] {
			kept = append(kept, point)
		}
	}
	evaluations, err := s.l.Evaluate(ctx, columns, kept)
	if err != nil {
		return nil, err
	}
	var scores []byte
	for i := range points {
		score := math.Inf(-1)
		if allowed[i] {
			e := evaluations[0]
			evaluations, score = evaluations[1:], e.Guarded()
			if !math.IsInf(score, -1) {
				s.warnOfTrouble(e)
			}
		}
		scores = binary.LittleEndian.AppendUint64(scores, math.Float64bits(score))
	}
	return scores, nil
}

func (s *server) warnOfTrouble(e inference.Evaluation) {
	if column, trouble := s.troubles.first(e); column != "" {
		s.warn(fmt.Sprintf("at some points %s; see whether the column %s of Likelihood.evaluate marks any of the posterior's", trouble, column))
	}
}

func decodePoints(request []byte) (columns []string, points [][]float64, ok bool) {
	if len(request) < 4 || int64(binary.LittleEndian.Uint32(request)) > int64(len(request)-4) {
		return nil, nil, false
	}
	end := 4 + int(binary.LittleEndian.Uint32(request))
	columns = strings.Split(string(request[4:end]), "\x00")
	columns, numbers := columns[:len(columns)-1], request[end:]
	if len(columns) == 0 || len(numbers)%(8*len(columns)) != 0 {
		return nil, nil, false
	}
	values := make([]float64, len(numbers)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(numbers[8*i:]))
	}
	return columns, slices.Collect(slices.Chunk(values, len(columns))), true
}

func (s *server) warn(line string) { s.send(sendWarning, []byte(oneLine(line))) }

func (s *server) reply(answer []byte, failure error) error {
	if failure != nil {
		s.send(sendFailure, []byte(oneLine(failure.Error())))
	} else {
		s.send(sendAnswer, answer)
	}
	return s.out.Flush()
}

// send leaves a failed write to show at the next flush.
func (s *server) send(kind byte, content []byte) {
	_, _ = s.out.Write(binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(content))))
	_, _ = s.out.Write(content)
}
