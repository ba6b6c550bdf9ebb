package emulator

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxRecorded is the number of lines in a trace of one hour at 200 Mbit/s.
const maxRecorded = 60_000_000

func readTrace(value string) (*Trace, error) {
	chances, skip, err := readRecording(value)
	if err != nil {
		return nil, err
	}
	trace, err := NewTrace(chances)
	if err != nil {
		return nil, err
	}
	trace.skipped = skip % trace.period
	return trace, nil
}

func readDelays(value string) (Delays, error) {
	delays, skip, err := readRecording(value)
	if err != nil {
		return nil, err
	}
	if len(delays) == 0 || int64(slices.Max(delays)) > maxRTT.Milliseconds()/2 {
		return nil, errors.New("want a line for each 10 ms with the one-way delay, of at most 30000 milliseconds")
	}
	first := int64(skip/delayStep) % int64(len(delays))
	return slices.Concat(delays[first:], delays[:first]), nil
}

// readRecording reads FILE or FILE@SKIP, which has a number on each line and
// may be compressed with gzip.
func readRecording(value string) (numbers []int32, skip time.Duration, err error) {
	path := value
	if at := strings.LastIndexByte(value, '@'); at >= 0 {
		if d, err := time.ParseDuration(value[at+1:]); err == nil && d >= 0 {
			path, skip = value[:at], d
		}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, cannotRead(err)
	}
	defer func() { _ = file.Close() }()
	text, err := unzipped(bufio.NewReader(file))
	if err != nil {
		return nil, 0, cannotRead(err)
	}
	numbers, err = readNumbers(text)
	return numbers, skip, err
}

func unzipped(file *bufio.Reader) (io.Reader, error) {
	if magic, _ := file.Peek(2); string(magic) == "\x1f\x8b" {
		return gzip.NewReader(file)
	}
	return file, nil
}

func readNumbers(text io.Reader) (numbers []int32, err error) {
	lines := bufio.NewScanner(text)
	for line := 1; lines.Scan(); line++ {
		if line > maxRecorded {
			return nil, fmt.Errorf("the file has over %d lines; cut it", maxRecorded)
		}
		word := strings.TrimSpace(lines.Text())
		if word == "" {
			continue
		}
		n, err := strconv.ParseUint(word, 10, 31)
		if err != nil {
			return nil, fmt.Errorf("line %d is %.20q; want a whole number of milliseconds", line, word)
		}
		numbers = append(numbers, int32(n))
	}
	if err := lines.Err(); err != nil {
		return nil, cannotRead(err)
	}
	return numbers, nil
}

// cannotRead leaves out the path, which the caller quotes.
func cannotRead(err error) error {
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("cannot read the file: %w", err)
}
