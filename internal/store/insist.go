package store

import (
	"context"
	"time"
)

// The pause between the attempts of Insist doubles from the first to the longest.
const firstPause, longestPause = 250 * time.Millisecond, 5 * time.Second

// Updater is a Store, or a way to one.
type Updater interface {
	Update(ctx context.Context, change func(Tx) error) error
}

// Insist stores a change exactly once, however long the store fails, unless ctx ends
// first. It is for the result of something that would otherwise be done again. It tells
// failed of the first error. Even a stop allows one attempt.
func Insist(ctx context.Context, db Updater, change func(Tx) error, failed func(error)) error {
	stored := false // by an attempt whose commit got no answer
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestPause)
		err := db.Update(attempt, func(tx Tx) error {
			if stored {
				return nil
			}
			tx.OnCommit(func() { stored = true })
			return change(tx)
		})
		if cancel(); err == nil || ctx.Err() != nil {
			return err
		} else if pause == firstPause {
			failed(err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}
