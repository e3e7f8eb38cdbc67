package lab

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/VictoriaMetrics/metricsql"
	"go.yaml.in/yaml/v4"

	"github.com/reveille5g/reveille/test/e2e/rig"
)

// labels is a set of label names, and exported has those of each metric.
type (
	labels   map[string]bool
	exported map[string]labels
)

func deployed(t *testing.T, name string, unmarshal func([]byte, any) error, into any) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(rig.Root(t), "deploy/compose", name))
	rig.Must(t, err)
	rig.Must(t, unmarshal(text, into))
}

// mobility is the row whose counters appear only in a core with somewhere to move to.
const mobility = "Mobility"

// checkDashboard holds each query of some rows against what the targets of Prometheus answer.
func checkDashboard(t *testing.T, rows func(title string) bool, scrape func(target string) string) {
	var prometheus struct {
		Jobs []struct {
			Static []struct{ Targets []string } `yaml:"static_configs"`
		} `yaml:"scrape_configs"`
	}
	var dashboard struct {
		Panels []struct {
			Title, Type string
			Targets     []struct{ Expr, LegendFormat string }
		}
	}
	deployed(t, "prometheus.yaml", yaml.Unmarshal, &prometheus)
	deployed(t, "grafana/dashboard.json", json.Unmarshal, &dashboard)
	rig.Eventually(t, func() (faults error) { // a counter appears with its first event
		e := exported{"up": {"job": true, "instance": true}}
		for _, target := range prometheus.Jobs[0].Static[0].Targets {
			e.add(scrape(target))
		}
		row, checked := "", 0
		for _, p := range dashboard.Panels {
			if p.Type == "row" {
				row = p.Title
			} else if len(p.Targets) == 0 {
				t.Fatalf("%s has no query", p.Title)
			}
			if !rows(row) {
				continue
			}
			checked++
			for _, q := range p.Targets {
				if err := e.check(q.Expr, q.LegendFormat); err != nil {
					faults = errors.Join(faults, fmt.Errorf("%s: %s: %w", p.Title, q.Expr, err))
				}
			}
		}
		if checked == 0 {
			t.Fatal("the dashboard has no such panels")
		}
		return faults
	})
}

func TestTheDashboardShowsMoves(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	rig.UpWithInstances(t)
	sim := exec.Command(rig.Binary(t, "reveille"), "sim", "--up-ciot")
	const script = "gnb; gnb tac=2 amf=127.0.0.6; register; session; handover 2; suspend; resume; idle; move 3; wait idle; service; idle; move 1; wait idle; service"
	sim.Stdin = strings.NewReader(strings.ReplaceAll(script, "; ", "\n"))
	rig.Start(t, sim).WantExit(0)
	hosts := map[string]string{"amf": "127.0.0.5", "smf": "127.0.0.4", "upf": "127.0.0.7", "smsf": "127.0.0.16"}
	checkDashboard(t, func(row string) bool { return row == mobility }, func(target string) string {
		name, port, _ := strings.Cut(target, ":")
		if hosts[name] == "" {
			return ""
		}
		response, err := http.Get("http://" + hosts[name] + ":" + port + "/metrics")
		rig.Must(t, err)
		defer response.Body.Close()
		metrics, err := io.ReadAll(response.Body)
		rig.Must(t, err)
		return string(metrics)
	})
}

var (
	sample      = regexp.MustCompile(`(?m)^(\w+)(?:\{(.*)\})? `)
	sampleLabel = regexp.MustCompile(`(\w+)="(?:[^"\\]|\\.)*"`)
	legendLabel = regexp.MustCompile(`\{\{\s*(\w+)\s*\}\}`)
)

func (e exported) add(metrics string) {
	for _, s := range sample.FindAllStringSubmatch(metrics, -1) {
		e[s[1]] = labels{"job": true, "instance": true} // Prometheus adds these
		for _, l := range sampleLabel.FindAllStringSubmatch(s[2], -1) {
			e[s[1]][l[1]] = true
		}
	}
}

func (e exported) check(query, legend string) error {
	parsed, err := metricsql.Parse(strings.ReplaceAll(query, "$__rate_interval", "1m"))
	if err != nil {
		return err
	}
	result, err := e.labelsOf(parsed)
	for _, l := range legendLabel.FindAllStringSubmatch(legend, -1) {
		err = errors.Join(err, result.require(l[1]))
	}
	return err
}

func (l labels) require(name string) error {
	if !l[name] {
		return fmt.Errorf("there is no label %s", name)
	}
	return nil
}

// labelsOf returns the labels of an expression's result.
func (e exported) labelsOf(expression metricsql.Expr) (result labels, err error) {
	result = labels{}
	merge := func(operands ...metricsql.Expr) {
		for _, operand := range operands {
			l, fault := e.labelsOf(operand)
			maps.Copy(result, l)
			err = errors.Join(err, fault)
		}
	}
	switch x := expression.(type) {
	case *metricsql.NumberExpr:
	case *metricsql.RollupExpr:
		merge(x.Expr)
	case *metricsql.BinaryOpExpr:
		merge(x.Left, x.Right)
	case *metricsql.FuncExpr:
		if merge(x.Args...); x.Name == "histogram_quantile" {
			err = errors.Join(err, result.require("le"))
		}
	case *metricsql.AggrFuncExpr:
		merge(x.Args...)
		kept := labels{}
		for _, name := range x.Modifier.Args {
			kept[name], err = true, errors.Join(err, result.require(name))
		}
		result = kept
	case *metricsql.MetricExpr:
		name, filters := x.LabelFilterss[0][0].Value, x.LabelFilterss[0][1:]
		if result = e[name]; result == nil {
			return nil, fmt.Errorf("there is no metric %s", name)
		}
		for _, f := range filters {
			err = errors.Join(err, result.require(f.Label))
		}
	default:
		err = fmt.Errorf("cannot check a %T", x)
	}
	return result, err
}

func TestTheDashboardCheckFindsFaults(t *testing.T) {
	e := exported{}
	e.add("# HELP wakes_total Wakes.\nwakes_total{outcome=\"a=\\\"b\\\"\"} 1\n")
	rig.Must(t, e.check(`sum by (outcome) (rate(wakes_total{job="a"}[$__rate_interval]))`, "{{outcome}}"))
	for _, c := range [][2]string{
		{"rate(wake_total[1m])"}, {`wakes_total{a="b"}`}, {"sum by (cause) (wakes_total)"}, {"sum(wakes_total"},
		{"histogram_quantile(0.5, wakes_total)"}, {"sum(wakes_total)", "{{outcome}}"},
	} {
		if e.check(c[0], c[1]) == nil {
			t.Errorf("%q passes", c)
		}
	}
}
