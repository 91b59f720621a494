package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// A record is what a study keeps of one universe.
type record struct {
	Study    string `json:"study"`
	Universe int    `json:"universe"`
	Events   int    `json:"events"`
	// Truth is H0 and epsilon.
	Truth [2]float64 `json:"truth"`
	// Listed counts the events whose host is in the catalogue.
	Listed int `json:"listed"`
	// Kernels has the study's own figures, for each kernel.
	Kernels map[string][]float64 `json:"kernels"`
}

// column gathers one figure from every universe.
func column(records []record, kernel string, figure int) []float64 {
	values := make([]float64, len(records))
	for i, r := range records {
		values[i] = r.Kernels[kernel][figure]
	}
	return values
}

// figures is how many numbers either study keeps for a kernel.
const figures = 4

// A resultLog has a line of JSON for each universe.
type resultLog struct {
	file    *os.File
	records []record
}

func openLog(path, study string, events int) (*resultLog, error) {
	content, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, number := &resultLog{}, 0
	for line := range bytes.Lines(content) {
		number++
		var r record
		incomplete := func(kernel string) bool { return len(r.Kernels[kernel]) != figures }
		switch {
		case json.Unmarshal(line, &r) != nil || !bytes.HasSuffix(line, []byte("\n")) || slices.ContainsFunc(kernels, incomplete):
			return nil, fmt.Errorf("%s: line %d: is not a whole result; delete the line, or choose another -log", path, number)
		case r.Study != study || r.Events != events:
			return nil, fmt.Errorf("%s: line %d: is of -study %s -events %d; choose another -log", path, number, r.Study, r.Events)
		case !l.has(r.Universe):
			l.records = append(l.records, r)
		}
	}
	l.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	return l, err
}

func (l *resultLog) has(universe int) bool {
	return slices.ContainsFunc(l.records, func(r record) bool { return r.Universe == universe })
}

func (l *resultLog) add(r record) error {
	l.records = append(l.records, r)
	return json.NewEncoder(l.file).Encode(r)
}
