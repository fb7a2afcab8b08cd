package main

import (
	"bytes"
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestParseTrace(t *testing.T) {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	fmt.Fprint(w, "a\nb\na\n")
	w.Close()
	for _, text := range []string{"a\nb\na", "\ufeffa\r\n\r\n b \r\na\r\n", zipped.String()} {
		if got, err := parseTrace(strings.NewReader(text)); err != nil || !slices.Equal(got.requests, []int32{0, 1, 0}) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "\n\n", "a\rb\ra\r", "a\x00\n\x00", zipped.String()[:zipped.Len()-6]} {
		if _, err := parseTrace(strings.NewReader(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestAScanFlushesLRUButNotS3FIFO(t *testing.T) {
	scanned := &trace{distinct: 90, requests: []int32{0, 1, 2, 3, 4, 0, 1, 2, 3, 4}}
	for key := range int32(85) {
		scanned.requests = append(scanned.requests, 5+key)
	}
	scanned.requests = append(scanned.requests, 0, 1, 2, 3, 4)
	if lru, fifo := exactLRU(scanned, 20), s3FIFO(scanned, 20); lru != 5 || fifo != 10 {
		t.Errorf("LRU hit %v%% and S3-FIFO %v%%, want 5 and 10", lru, fifo)
	}
}

func TestDfcacheBeatsLRUOnASkewedTrace(t *testing.T) {
	var text, out bytes.Buffer
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 50, 50000)
	for range 60000 {
		fmt.Fprintln(&text, zipf.Uint64())
	}
	path := filepath.Join(t.TempDir(), "a<b")
	if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	o := options{sizes: "1500", policy: "dash", valueSize: 200, threads: 2, svg: path + ".svg"}
	if err := o.run([]string{path}, &out); err != nil {
		t.Fatal(err)
	}
	var ours, lru, fifo float64
	means := out.String()[strings.Index(out.String(), "mean")+len("mean"):]
	if _, err := fmt.Sscan(strings.ReplaceAll(means, "|", " "), &ours, &lru, &fifo); err != nil || ours < lru+2.5 || ours < fifo-1 {
		t.Errorf("%v\n%s", err, &out)
	}
	if picture, err := os.ReadFile(o.svg); err != nil || xml.Unmarshal(picture, new(struct{})) != nil {
		t.Errorf("the picture is missing or malformed: %v\n%s", err, picture)
	}
}
