package provision

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/provisioning"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/sqlite"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const benchmarkRows = 100_000

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// emptyAdmin has a store on disk.
func emptyAdmin(b *testing.B) admin {
	var c config.File
	must(b, c.Parse("defaults", nil))
	db, err := sqlite.Open(b.Context(), filepath.Join(b.TempDir(), "udm.db"), store.Shared)
	must(b, err)
	b.Cleanup(func() { db.Close() })
	r, err := udr.Open(b.Context(), db, "udm", promauto.With(nil))
	must(b, err)
	return admin{network: &c.Network, repository: r, log: slog.New(slog.DiscardHandler)}
}

func manyRows() []byte {
	text := []byte("imsi,k,opc,msisdn\n")
	for i := range benchmarkRows {
		text = fmt.Appendf(text, "99970%010d,a%031x,b%031x,1555%07d\n", i, i, i, i)
	}
	return text
}

func importAll(b *testing.B, a admin, text []byte) {
	r, err := a.runImport(b.Context(), []file{{content: text}}, false, func(provisioning.Progress) {})
	if must(b, err); r.Added+r.Unchanged != benchmarkRows {
		b.Fatalf("%+v", r)
	}
}

func BenchmarkImport(b *testing.B) {
	text := manyRows()
	for b.Loop() {
		importAll(b, emptyAdmin(b), text)
	}
}

func BenchmarkExportAndImportAgain(b *testing.B) {
	a := emptyAdmin(b)
	importAll(b, a, manyRows())
	for b.Loop() {
		text, err := a.runExport(b.Context(), true)
		must(b, err)
		importAll(b, a, text)
	}
}
