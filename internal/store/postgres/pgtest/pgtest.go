// Package pgtest runs a real PostgreSQL for a test, in a temporary folder.
package pgtest

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/reveille5g/reveille/internal/need"
)

// Server is a PostgreSQL that ends with its test. Its user, reveille, needs no password.
type Server struct {
	t        testing.TB
	programs string
	folder   string
	address  netip.AddrPort
	owner    *syscall.Credential // nil unless the test is root, as which PostgreSQL does not run
	process  *exec.Cmd
	ended    chan struct{}
	made     int // databases
}

// Programs returns the folder of PostgreSQL's programs, or skips the test.
func Programs(t testing.TB) string {
	t.Helper()
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // the pattern is sound
	if len(found) == 0 {
		need.Missing(t, "PostgreSQL, from the package postgresql")
	}
	return filepath.Dir(found[len(found)-1])
}

// Start starts a server that listens on a Unix socket only.
func Start(t testing.TB) *Server { return StartAt(t, netip.AddrPortFrom(netip.Addr{}, 5432)) }

// StartAt starts a server that also listens at an address, in the test's network namespace.
func StartAt(t testing.TB, address netip.AddrPort) *Server {
	t.Helper()
	s := &Server{t: t, programs: Programs(t), address: address}
	var err error
	s.folder, err = os.MkdirTemp("", "pg") // t.TempDir is too long for a socket, and closed to another user
	s.must(err)
	t.Cleanup(func() {
		s.Kill()
		os.RemoveAll(s.folder)
	})
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		s.must(err)
		uid, _ := strconv.Atoi(nobody.Uid) // numbers on Linux
		gid, _ := strconv.Atoi(nobody.Gid)
		s.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		s.must(os.Chown(s.folder, uid, gid))
	}
	if out, err := s.command("initdb", "--username=reveille", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	s.Admit("local all all trust\nhost all all all trust\n")
	s.Resume()
	return s
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *Server) command(name string, arguments ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.programs, name), append([]string{"-D", filepath.Join(s.folder, "data")}, arguments...)...)
	cmd.Dir, cmd.SysProcAttr = s.folder, &syscall.SysProcAttr{Credential: s.owner, Pdeathsig: syscall.SIGQUIT}
	return cmd
}

// Admit replaces pg_hba.conf, from the next Resume on.
func (s *Server) Admit(rules string) {
	s.must(os.WriteFile(filepath.Join(s.folder, "data", "pg_hba.conf"), []byte(rules), 0o600))
}

// Resume starts a server that has been killed, and waits until it answers.
func (s *Server) Resume() {
	s.t.Helper()
	listen := ""
	if s.address.Addr().IsValid() {
		listen = s.address.Addr().String()
	}
	log, err := os.Create(filepath.Join(s.folder, "log"))
	s.must(err)
	defer log.Close()
	process, ended := s.command("postgres", "-k", s.folder, "-h", listen, "-p", fmt.Sprint(s.address.Port()),
		"-c", "shared_buffers=32MB", "-c", "dynamic_shared_memory_type=mmap", "-c", "recovery_init_sync_method=syncfs"), make(chan struct{})
	process.Stdout, process.Stderr = log, log
	s.must(process.Start())
	s.process, s.ended = process, ended
	go func() {
		_ = process.Wait() // its log says more
		close(ended)
	}()
	for limit := time.After(time.Minute); ; {
		conn, err := pgx.Connect(context.Background(), s.local("postgres"))
		if err == nil {
			s.must(conn.Close(context.Background()))
			return
		}
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-ended:
		case <-limit:
		}
		text, _ := os.ReadFile(log.Name())
		s.t.Fatalf("PostgreSQL does not start: %v\n%s", err, text)
	}
}

// Kill ends the server at once, so that it has to recover as from a crash.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Process.Signal(syscall.SIGQUIT) // it may have ended by itself
		<-s.ended
		s.process = nil
	}
}

// Socket is the path of the server's Unix socket.
func (s *Server) Socket() string { return fmt.Sprintf("%s/.s.PGSQL.%d", s.folder, s.address.Port()) }

func (s *Server) local(database string) string {
	return fmt.Sprintf("postgres://reveille@/%s?host=%s&port=%d", database, s.folder, s.address.Port())
}

// Database makes an empty database, and returns its URL.
func (s *Server) Database() string {
	s.t.Helper()
	s.made++
	name := fmt.Sprint("test", s.made)
	Query(s.t, s.local("postgres"), "CREATE DATABASE "+name)
	if s.address.Addr().IsValid() {
		return fmt.Sprintf("postgres://reveille@%s/%s?sslmode=disable", s.address, name)
	}
	return s.local(name)
}

// Query runs statements in the database at url, and returns their rows as lines of text.
func Query(t testing.TB, url, statements string) (rows string) {
	t.Helper()
	conn, err := pgx.Connect(context.Background(), url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(context.Background())
	results, err := conn.PgConn().Exec(context.Background(), statements).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, result := range results {
		for _, row := range result.Rows {
			rows += fmt.Sprintf("%s\n", row)
		}
	}
	return rows
}
