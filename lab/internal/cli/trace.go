package cli

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/ladder"
	"github.com/reveille5g/reveille/lab/internal/manage"
)

func traceCommand() *cobra.Command {
	var past uint
	var noFollow bool
	r := new(remote)
	cmd := r.onUE("trace", "Follow what the core does for a UE, as a timed ladder", func(cmd *cobra.Command, s session, name string) error {
		ctx := cmd.Context()
		query := url.Values{"ue": {name}, "past": {fmt.Sprint(past)}, "follow": {fmt.Sprint(!noFollow)}}
		var gaps []string
		body, err := s.Open(ctx, http.MethodGet, "/journal?"+query.Encode(), "", nil)
		if err == nil {
			defer body.Close()
			if !noFollow {
				fmt.Fprintf(cmd.ErrOrStderr(), "Following %s. Ctrl-C ends it.\n", printable(name))
			}
			err = s.printJournal(bufio.NewReaderSize(body, 1<<20), func(why string) {
				if noFollow {
					gaps = append(gaps, why)
				}
			})
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case body != nil && (err != nil || !noFollow):
			return exit{exitNoCore, errors.New("the core has stopped answering")}
		}
		return cmp.Or(err, incomplete(gaps))
	})
	r.addFlags(cmd)
	cmd.Flags().UintVar(&past, "past", 50, "start with this `NUMBER` of earlier entries")
	cmd.Flags().BoolVar(&noFollow, "no-follow", false, "print the earlier entries, and exit")
	return cmd
}

// printJournal draws together the entries that come together, so that they get their lanes at once.
func (p printer) printJournal(lines *bufio.Reader, onGap func(why string)) error {
	live := ladder.NewLive(palette())
	var batch []journal.Entry
	for {
		line, err := lines.ReadBytes('\n')
		if err == io.EOF && len(line) == 0 {
			return nil
		}
		var e journal.Entry
		if err = cmp.Or(err, json.Unmarshal(line, &e)); err != nil {
			return err
		}
		if manage.IsGap(e) {
			onGap(e.Why)
		}
		if p.json {
			fmt.Fprintf(p.out, "%s", line)
			continue
		}
		e.What, e.Why = printable(e.What), printable(e.Why)
		e.From, e.To = journal.Party(printable(string(e.From))), journal.Party(printable(string(e.To))) // a gNB names itself
		if batch = append(batch, e); lines.Buffered() == 0 {
			fmt.Fprint(p.out, live.Draw(batch))
			batch = nil
		}
	}
}
