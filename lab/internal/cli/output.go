package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// printer writes a command's result, for people or with --json for programs.
type printer struct {
	out  io.Writer
	json bool
}

// result prints v as JSON if that was asked for, and otherwise calls plain.
func (p printer) result(v any, plain func()) error {
	if !p.json {
		plain()
		return nil
	}
	e := json.NewEncoder(p.out)
	e.SetEscapeHTML(false)
	e.SetIndent("", "  ")
	return e.Encode(v)
}

// say prints a line. Text from elsewhere cannot steer the terminal through it.
func (p printer) say(format string, args ...any) {
	fmt.Fprintln(p.out, printable(fmt.Sprintf(format, args...)))
}

// table prints rows in columns. An empty cell shows as a dash.
func (p printer) table(rows ...[]string) {
	w := tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(strings.ReplaceAll(printable(cell), "\n", `\n`), "-")
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	w.Flush()
}

// printable writes control characters, other than a line's end, as escapes.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if r != '\n' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// incomplete is the error of a command that has printed what it could.
func incomplete(gaps []string) error {
	if len(gaps) == 0 {
		return nil
	}
	return errors.New(printable("this is incomplete: " + strings.Join(gaps, "; ")))
}

func join[T any](values []T) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = fmt.Sprint(v)
	}
	return strings.Join(words, ", ")
}

// trimmed leaves out a table's last column if it has only its heading.
func trimmed(rows [][]string) [][]string {
	last := len(rows[0]) - 1
	if !slices.ContainsFunc(rows[1:], func(row []string) bool { return row[last] != "" }) {
		for i := range rows {
			rows[i] = rows[i][:last]
		}
	}
	return rows
}
