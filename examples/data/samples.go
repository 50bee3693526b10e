package data

// The names of the sample files.
const (
	CampusFile = "campus-temperature.csv"
	LabFile    = "glacier-thickness.csv"
)

// Their contents. The numbers are made up.
const (
	CampusSample = "year,Campus air temperature (°C)\n" +
		"2010,10.9\n2011,11.3\n2012,11.1\n2013,11.0\n2014,11.5\n2015,11.4\n2016,11.2\n2017,11.6\n2018,11.3\n2019,11.7\n2020,11.5\n2021,11.8\n"
	LabSample = "year,Glacier ice thickness (m)\n" +
		"2010,84.2\n2011,83.5\n2012,83.1\n2013,82.0\n2014,81.8\n2015,80.6\n2016,80.1\n2017,79.0\n2018,78.7\n2019,77.4\n2020,76.9\n2021,75.8\n"
)
