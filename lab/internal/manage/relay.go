package manage

import (
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/provisioning"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// relay passes a request to the route of the same name under a function's
// /admin, and its answer back as it comes.
func (s *Server) relay(to journal.Party) gin.HandlerFunc {
	return func(c *gin.Context) {
		r := c.Request
		if path.Clean(r.URL.Path) != r.URL.Path {
			sbi.Reject(c, sbi.Errorf(http.StatusNotFound, sbi.ResourceURIStructureNotFound, "no resource has this path"))
			return
		}
		if r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/import") {
			_ = http.NewResponseController(c.Writer).SetReadDeadline(time.Now().Add(provisioning.MaxUpload)) // or the server's own holds
		}
		target := url.URL{Path: strings.TrimPrefix(r.URL.Path, Root), RawQuery: r.URL.RawQuery}
		response, err := s.open(r.Context(), s.anyOf(r.Context(), to), r.Method, target.RequestURI(), r.Body)
		if err != nil {
			sbi.Reject(c, err)
			return
		}
		defer response.Body.Close()
		for _, name := range []string{"Content-Type", "Content-Disposition", "Allow"} {
			c.Header(name, response.Header.Get(name))
		}
		if location, ok := strings.CutPrefix(response.Header.Get("Location"), adminRoot); ok {
			c.Header("Location", Root+location)
		}
		c.Status(response.StatusCode)
		c.Writer.WriteHeaderNow()
		if _, err := io.Copy(flusher{c.Writer}, response.Body); err != nil {
			// The response is then never ended, so its reader cannot take it for whole.
			setWriteDeadline(c, time.Unix(1, 0))
		}
	}
}

func setWriteDeadline(c *gin.Context, t time.Time) {
	_ = http.NewResponseController(c.Writer).SetWriteDeadline(t) // both of sbi.Serve's protocols have one
}

type flusher struct{ gin.ResponseWriter }

func (f flusher) Write(b []byte) (int, error) {
	defer f.Flush()
	return f.ResponseWriter.Write(b)
}
