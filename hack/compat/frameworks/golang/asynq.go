package main

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/hibiken/asynq"
)

// runAsynq has two servers share plain tasks, a scheduled one, a unique one and one that fails once.
func runAsynq(ctx context.Context, addr string) {
	const tasks, scheduled, unique, flaky = 200, 0, 1, 2
	var runs [tasks]atomic.Int32
	handle := asynq.HandlerFunc(func(_ context.Context, task *asynq.Task) error {
		if n := must(strconv.Atoi(string(task.Payload()))); runs[n].Add(1) == 1 && n == flaky {
			return errors.New("not yet")
		}
		return nil
	})
	redis := asynq.RedisClientOpt{Addr: addr, ReadTimeout: patience}
	client := asynq.NewClient(redis)
	options := map[int][]asynq.Option{scheduled: {asynq.ProcessIn(time.Second)}, unique: {asynq.Unique(time.Hour)}}
	for n := range tasks {
		must(client.Enqueue(asynq.NewTask("count", []byte(strconv.Itoa(n))), options[n]...))
	}
	_, err := client.Enqueue(asynq.NewTask("count", []byte(strconv.Itoa(unique))), options[unique]...)
	expect("a second unique task is refused", errors.Is(err, asynq.ErrDuplicateTask), true)

	for range 2 {
		server := asynq.NewServer(redis, asynq.Config{
			RetryDelayFunc: func(int, error, *asynq.Task) time.Duration { return 0 }, DelayedTaskCheckInterval: 200 * time.Millisecond,
		})
		check(server.Start(handle))
	}
	inspector := asynq.NewInspector(redis)
	await(ctx, "the queue drained", func() bool { return must(inspector.GetQueueInfo("default")).Size == 0 })
	runs[flaky].Add(-1)
	for n := range runs {
		expect("runs of task "+strconv.Itoa(n), runs[n].Load(), 1)
	}
	expect("failures", must(inspector.GetQueueInfo("default")).FailedTotal, 1)
}
