package sim

import (
	"context"
	"log/slog"
	"time"
)

// The loop works in turns. A turn starts with one input, timer or method call,
// and runs all the steps that follow from it before it reports any outcome. So
// no handler is re-entered, and messages leave in the order that they were made.
//
// Unexported methods in this package expect the lock to be held, unless they
// take it themselves through do or await.

func (r *Radio) run() {
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.settle(); !r.isClosed(); r.settle() {
		fired := r.timers.fireOne()
		r.settle()
		if input, ok := r.inputs.pop(); ok {
			input()
		} else if !fired {
			r.sleep(alarm)
		}
	}
}

func (r *Radio) sleep(alarm *time.Timer) {
	if d, ok := r.timers.next(); ok {
		alarm.Reset(d)
	} else {
		alarm.Stop()
	}
	r.outside(func() {
		select {
		case <-r.wake:
		case <-alarm.C:
		}
	})
}

// settle finishes a turn.
func (r *Radio) settle() {
	for {
		if step, ok := r.steps.pop(); ok {
			step()
		} else if u, ok := r.stirred.pop(); ok {
			u.stirred = false
			u.watchers.publish(r, u.snapshot)
			u.proceed()
		} else if outcome, ok := r.outcomes.pop(); ok {
			outcome()
		} else {
			return
		}
	}
}

// later adds a step to this turn.
func (r *Radio) later(step func()) { r.steps.push(step) }

// outside runs f without the lock: a hook, a logger or a socket. Only a step or
// an input may call it, and must then look again at any state that it relies on.
func (r *Radio) outside(f func()) {
	r.mu.Unlock()
	defer r.mu.Lock()
	f()
}

// log writes a record in a step of its own.
func (r *Radio) log(level slog.Level, message string, args ...any) {
	r.later(func() {
		r.outside(func() { r.config.Log.Log(context.Background(), level, message, args...) })
	})
}

// locked runs f under the lock, and has the loop finish the turn.
func (r *Radio) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
	offer(r.wake, struct{}{})
}

// do is locked for what needs a running Radio.
func (r *Radio) do(f func() error) (err error) {
	r.locked(func() {
		if err = ErrClosed; !r.isClosed() {
			err = f()
		}
	})
	return err
}

// await starts a procedure, and waits for the end of the turn in which it calls
// done. An error from start ends the wait at once.
func await[T any](ctx context.Context, r *Radio, start func(done func(T, error)) error) (none T, err error) {
	if ctx.Err() != nil {
		return none, context.Cause(ctx)
	}
	type outcome struct {
		value T
		err   error
	}
	ended := make(chan outcome, 1)
	done := func(value T, err error) {
		r.outcomes.push(func() { offer(ended, outcome{value, err}) })
	}
	if err := r.do(func() error { return start(done) }); err != nil {
		return none, err
	}
	select {
	case o := <-ended:
		return o.value, o.err
	case <-ctx.Done():
		return none, context.Cause(ctx)
	case <-r.closed:
		return none, ErrClosed
	}
}

// call is await for a procedure without a result.
func (r *Radio) call(ctx context.Context, start func(done func(error)) error) error {
	_, err := await(ctx, r, func(done func(struct{}, error)) error {
		return start(func(err error) { done(struct{}{}, err) })
	})
	return err
}

// callBetweenTurns is call for what takes a UE off the air, which must not happen
// under a message that a hook is holding back.
func (r *Radio) callBetweenTurns(ctx context.Context, start func(done func(error)) error) error {
	return r.call(ctx, func(done func(error)) error {
		r.inputs.push(func() {
			if err := start(done); err != nil {
				done(err)
			}
		})
		return nil
	})
}

// offer sends v if c has room.
func offer[T any](c chan<- T, v T) bool {
	select {
	case c <- v:
		return true
	default:
		return false
	}
}

// fifo is a queue that holds no memory while it is empty.
type fifo[T any] []T

func (q *fifo[T]) push(v T) { *q = append(*q, v) }

func (q *fifo[T]) pop() (v T, ok bool) {
	if len(*q) == 0 {
		return v, false
	}
	v, (*q)[0] = (*q)[0], v
	if *q = (*q)[1:]; len(*q) == 0 {
		*q = nil
	}
	return v, true
}

// keep adds v, and forgets the oldest item beyond the limit.
func (q *fifo[T]) keep(v T, limit int) {
	if limit <= 0 {
		return
	}
	if len(*q) >= limit {
		q.pop()
	}
	q.push(v)
}
