package controllers_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

// bed is shared. Each test has its own namespace and its own operator process.
var bed *testbed.Bed

func TestMain(m *testing.M) {
	// The tests mostly wait, so more run at once than a small machine has cores.
	_ = flag.Set("test.parallel", "8")
	flag.Parse()
	redis.SetLogger(&logging.VoidLogger{})
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func run(m *testing.M) (code int, err error) {
	dir, err := os.MkdirTemp("", "dfcache-testbed-")
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	bed, err = testbed.Start(context.Background(), dir)
	if err != nil {
		return 0, err
	}
	code = m.Run()
	return code, bed.Stop()
}
