package workflow

import (
	"bytes"
	"encoding/csv"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/resourceserver"
)

// A Summary is what the workflow computes from a dataset.
type Summary struct {
	Title     string  `json:"title"`
	Unit      string  `json:"unit"`
	FirstYear int     `json:"first_year"`
	LastYear  int     `json:"last_year"`
	Mean      float64 `json:"mean"`
	// TrendPerDecade is the slope of the least-squares line.
	TrendPerDecade float64 `json:"trend_per_decade"`
}

var errNotASeries = &resourceserver.Error{
	Status: http.StatusUnprocessableEntity, Code: "NotASeries",
	Message: "A dataset is CSV: a heading such as “year,Rainfall (mm)”, then a year and a number for at least two years, in order.",
}

func summarize(table []byte) (Summary, error) {
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	if err != nil || len(rows) < 3 || len(rows[0]) != 2 {
		return Summary{}, errNotASeries
	}
	title, unit, _ := strings.Cut(strings.TrimSuffix(rows[0][1], ")"), " (")
	s := Summary{Title: title, Unit: unit}
	var sumX, sumY, sumXX, sumXY float64
	for i, row := range rows[1:] {
		year, yearErr := strconv.Atoi(row[0])
		y, valueErr := strconv.ParseFloat(row[1], 64)
		if yearErr != nil || valueErr != nil || i > 0 && year <= s.LastYear {
			return Summary{}, errNotASeries
		}
		if s.LastYear = year; i == 0 {
			s.FirstYear = year
		}
		x := float64(year - s.FirstYear)
		sumX, sumY, sumXX, sumXY = sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	n := float64(len(rows) - 1)
	s.Mean, s.TrendPerDecade = sumY/n, 10*(n*sumXY-sumX*sumY)/(n*sumXX-sumX*sumX)
	if math.IsNaN(s.TrendPerDecade) || math.IsInf(s.TrendPerDecade, 0) {
		return Summary{}, errNotASeries
	}
	return s, nil
}
